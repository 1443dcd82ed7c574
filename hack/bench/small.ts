// `npm run bench:small`: what a job costs before its rows do. It times 10,000 actions, and weighs an executor with no work.

import { spawn } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { settingsOf } from '../../api/settings.ts';
import { executorArguments, nodeProcess, TOKEN_ENV } from '../../common/process-launch.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import { measure, medianCost } from './measure.ts';
import { bytesOf } from './processes.ts';
import { ANALYSES, FOLDER, QUERN, quernRun, shopOf, TWO_EXECUTORS } from './workloads.ts';

const ROUNDS = 7;
const IDLE_MS = 10_000;
const LOOPBACK = { host: '127.0.0.1', port: 0 };

const shop = await shopOf(10_000);
for (const workload of ANALYSES) {
  for (const executors of [2, 0]) {
    const job = await quernRun(workload, shop, join(FOLDER, 'out/small'), { ...TWO_EXECUTORS, executors });
    const costs = [];
    for (let round = 0; round < ROUNDS; round++) costs.push(await measure(job));
    const { seconds, cpuSeconds } = medianCost(costs);
    console.log(
      `${workload.name} with ${executors} executors: ${seconds.toFixed(2)} s, and ${cpuSeconds.toFixed(2)} s of CPU`,
    );
  }
}

const settings = settingsOf(TWO_EXECUTORS);
const scratch = join(FOLDER, 'idle');
const driver = await startDriver({
  runId: 'idle',
  name: 'idle',
  token: 't',
  address: LOOPBACK,
  settings,
  scratch,
});
const { flags, env } = nodeProcess(settings.executor);
const launch = {
  ...LOOPBACK,
  id: '1',
  job: 'idle',
  driverUrl: driver.url,
  size: settings.executor,
  timeZone: 'UTC',
  scratch,
};
const executor = spawn(process.execPath, [...flags, ...QUERN.slice(1), ...executorArguments(launch)], {
  env: { ...env, [TOKEN_ENV]: 't' },
  stdio: 'inherit',
});
await sleep(IDLE_MS);
const megabytes = (field: 'VmRSS' | 'RssAnon'): number => Math.round(bytesOf(executor.pid, field) / 1e6);
console.log(
  `An idle executor: ${megabytes('VmRSS')} MB resident, of which ${megabytes('RssAnon')} MB are its own and the rest is shared code`,
);
executor.kill();
await driver.close();
await rm(scratch, { recursive: true, force: true });
