const { resolve } = require('node:path');

/** The built package that is measured: this one, or the folder that PIPEWEAVE names. */
const folder = resolve(process.env.PIPEWEAVE ?? resolve(__dirname, '..'));

/** Loads one of its entry points, such as './http'. */
function load(entry = '.') {
  return require(resolve(folder, require(resolve(folder, 'package.json')).exports[entry]));
}

module.exports = { folder, load };
