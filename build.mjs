import { readFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { build } from 'rolldown';

const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = [...Object.values(exports), bin.pipeweave].flatMap((file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []);

// Node takes longer to find and open a hundred small files than to run them. Entries share chunks, so each class exists once.
await build({
  input: Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])),
  // Packages stay outside, except the helpers that the bundler itself adds.
  external: (id) => /^[^./]/.test(id) && !isAbsolute(id) && !/^src\/|@oxc-project/.test(id),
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
            /^src[\\/](?!index\.ts|identity|aspects|sql|inspect|cli|testing|http|security|integrations)/.test(
              relative('.', id),
            ),
        },
      ],
    },
    chunkFileNames: 'shared/[name]-[hash].js',
  },
});
