const { resolve } = require('node:path');

/** The built package that is measured: this one, or the folder that PIPEWEAVE names. */
const folder = resolve(process.env.PIPEWEAVE ?? resolve(__dirname, '..'));

/** The file of an entry point, such as './http', if the package in `root` has it. */
function fileOf(entry, root = folder) {
  const file = require(resolve(root, 'package.json')).exports[entry];
  return file && resolve(root, file);
}

function load(entry = '.') {
  const file = fileOf(entry);
  if (!file)
    throw new Error(`The package in ${folder} has no entry point '${entry}'. Leave out the rows that need it.`);
  return require(file);
}

module.exports = { fileOf, folder, load };
