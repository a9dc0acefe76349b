import { defineConfig } from 'vitest/config';

// Apart from `npm test`, because these need the npm registry and several compilations.
export default defineConfig({
  test: {
    include: ['test/install/*.check.ts'],
    globalSetup: 'test/install/pack.ts',
    pool: 'forks',
    maxWorkers: 2,
    testTimeout: 900_000,
    reporters: 'verbose',
    server: { deps: { external: [/\/dist\//] } },
  },
});
