import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { PipeweaveError } from '../errors/pipeweave-error';
import { findUp, isEsModule, resolveFrom } from './project';

export type Loader = (file: string) => Promise<unknown>;

/** A tsconfig meant for a bundler would have ts-node emit `import` statements, which `require` cannot run. */
const COMMON_JS = { module: 'node16', moduleResolution: 'node16', verbatimModuleSyntax: false };

const importFile: Loader = (file) => import(pathToFileURL(file).href);
const requireFile: Loader = async (file) => require(file);

/** Makes Node able to load `file` and its like, with the tools of the project that it belongs to. */
export async function prepareLoader(file: string): Promise<Loader> {
  process.setSourceMapsEnabled(true);
  const esm = isEsModule(file);
  if (/\.(?:[cm]?ts|tsx)$/.test(file)) await registerTypeScript(file, esm);
  return esm ? importFile : requireFile;
}

async function registerTypeScript(file: string, esm: boolean): Promise<void> {
  const tsconfig = findUp(file, 'tsconfig.json');
  // ts-node comes first because it emits decorator metadata, which tsx does not.
  const tsNode = resolveFrom(file, esm ? 'ts-node/esm' : 'ts-node');
  if (tsNode) {
    // The environment is the only way to configure the ES module loader. Type errors are left to tsc.
    process.env.TS_NODE_TRANSPILE_ONLY ??= 'true';
    // Nothing is written, so complaints about rootDir and about deprecated options do not matter.
    process.env.TS_NODE_IGNORE_DIAGNOSTICS ??= '5011,5101,5107';
    if (tsconfig) process.env.TS_NODE_PROJECT ??= tsconfig;
    if (esm) register(pathToFileURL(tsNode));
    else require(tsNode).register({ compilerOptions: COMMON_JS });
    return;
  }

  const tsx = resolveFrom(file, 'tsx');
  if (!tsx) {
    const fix = 'Install one (npm install --save-dev ts-node typescript), or give the compiled file.';
    throw new PipeweaveError('PW_MISSING_PEER', `Loading TypeScript needs ts-node or tsx in the project. ${fix}`);
  }
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  // What `node --import tsx` does: it hooks both `require` and `import`.
  await importFile(tsx);
}
