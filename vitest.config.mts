import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(`./src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^pipeweave$/, replacement: source('index.ts') },
      { find: /^pipeweave\/(otel|redis|bullmq|nestjs)$/, replacement: source('integrations/$1/index.ts') },
      { find: /^pipeweave\/(aspects|testing|http|security)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    testTimeout: 120_000,
    hookTimeout: 300_000,
    projects: [
      {
        extends: true,
        test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['**/*.service.test.ts', 'test/fixtures/**'] },
      },
      {
        // The engine has a generated path and a closure path, and the same suites hold both.
        extends: true,
        test: {
          name: 'no-codegen',
          include: ['test/{engine,chain,flow,validation,weave,executor}/**/*.test.ts'],
          execArgv: ['--disallow-code-generation-from-strings'],
        },
      },
      { extends: true, test: { name: 'services', include: ['test/**/*.service.test.ts'] } },
    ],
  },
});
