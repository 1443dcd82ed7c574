// One project for each tier. hack/test.mjs decides which of them can run.
import { defineConfig } from 'vitest/config';

const TIME_LIMITS = {
  unit: 60_000,
  engine: 180_000,
  browser: 120_000,
  services: 180_000,
  upgrade: 180_000,
  mariadb: 180_000,
  spark: 300_000,
  package: 300_000,
  api: 120_000,
  cluster: 300_000,
};
const SET_UP = { api: ['test/support/start-api-server.ts'], cluster: ['test/support/install-chart.ts'] };

export default defineConfig({
  test: {
    // A test starts several processes of its own.
    maxWorkers: 2,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    tags: [{ name: 'slow', description: 'Left to hack/slow-tests.sh, so that CI stays well under 40 minutes.' }],
    setupFiles: ['test/support/setup.ts'],
    projects: Object.entries(TIME_LIMITS).map(([name, limit]) => ({
      extends: true,
      test: {
        name,
        // MariaDB gets the tests that MySQL gets.
        include: [name === 'mariadb' ? 'test/services/mysql*.test.ts' : `test/${name}/**/*.test.ts`],
        env: { SQL_SERVER: name === 'mariadb' ? 'mariadb' : 'mysql', AWS_EC2_METADATA_DISABLED: 'true' },
        expect: { poll: { interval: name in SET_UP ? 100 : 25 } },
        testTimeout: limit,
        hookTimeout: limit,
        globalSetup: SET_UP[name] ?? [],
        // Some tests stop the cluster's operator, or fill its node. Those that can share it say so.
        ...(name === 'cluster' && { fileParallelism: false, maxConcurrency: 3 }),
      },
    })),
  },
});
