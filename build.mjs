import { readFileSync } from 'node:fs';
import { build } from 'rolldown';

const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = [...Object.values(exports), bin.pipeweave].flatMap((file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []);

// Node takes longer to find and open a hundred small files than to run them. Entries share chunks, so each class exists once.
await build({
  input: Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])),
  external: /^[^./](?!rc\/|:)/,
  platform: 'node',
  tsconfig: 'tsconfig.build.json',
  output: {
    format: 'cjs',
    dir: 'dist',
    cleanDir: true,
    strict: true,
    keepNames: true,
    chunkFileNames: 'shared/[name]-[hash].js',
  },
});
