// A driver and its executors as a pod would run them, with the test in the operator's part.
import { join } from 'node:path';
import { expect } from 'vitest';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import { isFinished } from '../../api/report.ts';
import { call } from '../../common/http-client.ts';
import { executorArguments } from '../../common/process-launch.ts';
import { freePort } from '../../hack/simulation/ports.ts';
import { folderWith } from './folder.ts';
import { start } from './quern.ts';

/** Attempt N of one run, whose earlier attempts count from 1. */
export async function launch(spec, { attempt = 1, env: more = {}, run = 'run', history } = {}) {
  const attempts = Array.from({ length: attempt }, (_, index) => `${run}-${index + 1}`);
  const launched = {
    version: LAUNCH_VERSION,
    runId: attempts.at(-1),
    name: 'job',
    namespace: 'shop',
    attempts,
    spec,
    history,
  };
  const folder = folderWith({ launch: JSON.stringify(launched) });
  const port = await freePort();
  const env = { QUERN_TOKEN: 't', ...more };
  const driverUrl = `http://127.0.0.1:${port}`;
  const driver = start(folder, ['driver', '--launch=launch', `--port=${port}`, `--scratch=${join(folder, 'driver')}`], {
    env,
  });
  const ask = (route, body) => call(`${driverUrl}/${route}`, { token: 't', body, timeoutMs: 10_000 });
  const update = () => ask('report').catch(() => ({ report: {} }));
  return {
    ...driver,
    url: driverUrl,
    update,
    order: (limit, gone = []) => ask('orders', { limit, gone }),
    executor(id) {
      const size = { slots: 1, memoryBytes: 2 ** 29 };
      const own = { id, job: 'job', driverUrl, host: '127.0.0.1', port: 0, size, timeZone: 'UTC' };
      return start(folder, executorArguments({ ...own, scratch: join(folder, id) }), { env });
    },
    async outcome() {
      await expect.poll(async () => isFinished((await update()).report)).toBe(true);
      return (await update()).report;
    },
  };
}
