// One project for each tier. hack/test.mjs decides which of them can run.
import { defineConfig } from 'vitest/config';

const TIME_LIMITS = { unit: 60_000, engine: 180_000, services: 180_000, mariadb: 180_000, cluster: 300_000 };

export default defineConfig({
  test: {
    // A test starts several processes of its own.
    maxWorkers: 2,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    setupFiles: ['test/support/setup.ts'],
    projects: Object.entries(TIME_LIMITS).map(([name, limit]) => ({
      extends: true,
      test: {
        name,
        // MariaDB gets the tests that MySQL gets.
        include: [name === 'mariadb' ? 'test/services/mysql*.test.ts' : `test/${name}/**/*.test.ts`],
        env: { SQL_SERVER: name === 'mariadb' ? 'mariadb' : 'mysql', AWS_EC2_METADATA_DISABLED: 'true' },
        testTimeout: limit,
        hookTimeout: limit,
        globalSetup: name === 'cluster' ? ['test/support/install-chart.ts'] : [],
      },
    })),
  },
});
