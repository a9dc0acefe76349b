import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    pool: 'forks',
    maxWorkers: 2,
    // Both limits are there to end a hang. Neither should time a busy machine.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Where it is set, every process that a test starts spends most of its start-up parsing certificates.
    env: { NODE_EXTRA_CA_CERTS: '' },
    // Tests load the built package as a user's program does, untouched by the test runner's transforms.
    server: { deps: { external: [/\/dist\//] } },
  },
});
