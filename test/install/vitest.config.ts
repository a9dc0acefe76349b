import { defineConfig } from 'vitest/config';

// Apart from `npm test`, because these need the npm registry and several compilations.
export default defineConfig({
  test: {
    include: ['test/install/*.check.ts'],
    globalSetup: 'test/install/pack.ts',
    pool: 'forks',
    maxWorkers: 2,
    testTimeout: 900_000,
    // Removing a project takes as long as the disk makes it, which can be far more than the default 10 s.
    hookTimeout: 900_000,
    reporters: 'verbose',
    server: { deps: { external: [/\/dist\//] } },
  },
});
