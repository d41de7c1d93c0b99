import { readFileSync } from 'node:fs';
import { isAbsolute, relative, resolve } from 'node:path';
import { build } from 'rolldown';

const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = [...Object.values(exports), bin.pipeweave].flatMap((file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []);

// The validation of classes is an eighth of the core, and Node would parse it at every start. The core reaches it
// through these functions alone, so they become stubs that load it when they are first called.
const LATE = { classChecker: 'src/validation/classes/class-checker.ts', readSettings: 'src/validation/settings.ts' };
const LATE_ENTRY = 'shared/validation';
const LATE_FILE = './validation.js';
const isLate = (id) => /^src[\\/]validation[\\/](classes|settings)/.test(relative('.', id));

const lateValidation = {
  name: 'late validation',
  async resolveId(source, importer) {
    if (source === LATE_ENTRY) return '\0entry';
    if (source === LATE_FILE) return { id: source, external: true };
    if (!importer || importer === '\0entry' || isLate(importer) || !source.startsWith('.')) return null;
    return isLate((await this.resolve(source, importer)).id) ? '\0stubs' : null;
  },
  load(id) {
    const lines = (line) => Object.entries(LATE).map(line).join('\n');
    if (id === '\0entry') return lines(([name, file]) => `export { ${name} } from ${JSON.stringify(resolve(file))};`);
    if (id !== '\0stubs') return null;
    return lines(([name]) => `export const ${name} = (...args) => require('${LATE_FILE}').${name}(...args);`);
  },
};

// Node takes longer to find and open a hundred small files than to run them. Entries share chunks, so each class exists once.
await build({
  input: { ...Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])), [LATE_ENTRY]: LATE_ENTRY },
  plugins: [lateValidation],
  // Packages stay outside, except the helpers that the bundler itself adds.
  external: (id) =>
    /^[^./]/.test(id) &&
    id !== LATE_ENTRY &&
    !id.startsWith('\0') &&
    !isAbsolute(id) &&
    !/^src\/|@oxc-project/.test(id),
  platform: 'node',
  tsconfig: 'tsconfig.build.json',
  output: {
    format: 'cjs',
    dir: 'dist',
    cleanDir: true,
    strict: true,
    keepNames: true,
    // Editors read them from the declaration files, and Node would only have to skip them.
    comments: false,
    // One character beyond ASCII makes V8 decode, and keep, the whole file at two bytes a character.
    charset: 'ascii',
    // One chunk for the core, since a call from one chunk into another goes through a getter.
    codeSplitting: {
      groups: [
        {
          name: 'core',
          test: (id) =>
            !isLate(id) &&
            /^src[\\/](?!index\.ts|identity|aspects|sql|inspect|cli|testing|http|security|integrations)/.test(
              relative('.', id),
            ),
        },
      ],
    },
    chunkFileNames: 'shared/[name]-[hash].js',
  },
});
