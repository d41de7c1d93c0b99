import { transactions } from 'pipeweave/aspects';

/** A database that only logs, for what no real one can be made to do on cue. Its clients are 'plain', '1', '1.1' and so on. */
export function recording({ connect, commit, ...options }: any = {}) {
  const log: string[] = [];
  let count = 0;
  const around = async (client: string, work) => {
    await connect?.();
    log.push(`begin ${client}`);
    try {
      await work(client);
      await commit?.();
      log.push(`commit ${client}`);
    } catch (error) {
      log.push(`rollback ${client}`);
      throw error;
    }
  };
  const begin = (_, work) => around(String(++count), work);
  const savepoint = (client, work) => around(`${client}.1`, work);
  return { log, db: transactions<string>('plain', { begin, savepoint, ...options }) };
}
