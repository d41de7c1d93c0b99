/** The next message of a contender's process. It rejects if the process ends first. */
export function reply(worker) {
  return new Promise((resolve, reject) => {
    const died = () => reject(new Error(`A contender failed: ${worker.spawnargs.slice(-2).join(' ')}.`));
    worker.once('exit', died).once('message', (message) => {
      worker.off('exit', died);
      resolve(message);
    });
  });
}
