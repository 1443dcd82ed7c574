// `npm run bench:tls`: what TLS costs a job that does little but shuffle, with a driver and two executors as in pods.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { reportUpdate } from '../../api/driver-protocol.ts';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import { isFinished, type Report } from '../../api/report.ts';
import { settingsOf } from '../../api/settings.ts';
import { withScratch } from '../../cli/local/scratch.ts';
import { call, originOf } from '../../common/http-client.ts';
import { executorArguments, nodeProcess, TOKEN_ENV } from '../../common/process-launch.ts';
import { newToken } from '../../common/tokens.ts';
import { shownBytes } from '../../common/words.ts';
import { BIN } from '../setup/commands.mjs';
import { freePort } from '../simulation/ports.ts';
import { median } from './measure.ts';
import { cpuOf } from './processes.ts';

const ROUNDS = 5;
/** The system takes `127.1` for 127.0.0.1, and Quern takes it for a name that is not on loopback. */
const HOSTS = { http: '127.0.0.1', https: '127.1' } as const;
type Scheme = keyof typeof HOSTS;

const inline = `import { defineJob, range } from 'quern';
  const rows = range(10_000_000).select('id', { a: 'hash(id)', b: 'hash(id, 1)', c: 'hash(id, 2)', d: 'hash(id, 3)' });
  export default defineJob({ run: () => ({ sum: rows.repartition(16, ['id']).aggregate([], { n: 'max(xor(xor(a, b), xor(c, d)))' }) }) });`;
const spec = { script: { inline }, executors: 2 };
const token = newToken();

async function outcomeAt(url: string): Promise<Report> {
  for (;;) {
    const answer = await call(`${url}/report`, { token, timeoutMs: 10_000 }).catch(() => undefined);
    const report = reportUpdate.safeParse(answer).data?.report;
    if (report?.failure) throw new Error(report.failure.message);
    if (report && isFinished(report)) return report;
    await sleep(500);
  }
}

async function cpuSecondsOf(scheme: Scheme, scratch: string): Promise<number> {
  const host = HOSTS[scheme];
  const port = await freePort();
  const driverUrl = originOf(host, port, scheme);
  const launch = join(scratch, 'launch.json');
  await writeFile(launch, JSON.stringify({ version: LAUNCH_VERSION, runId: 'r', name: 'job', namespace: 'n', spec }));
  const { executor: size, timeZone } = settingsOf({ executors: spec.executors });
  const executor = { job: 'job', driverUrl, host, port: 0, size, timeZone };
  const commands = [
    ['driver', `--launch=${launch}`, `--host=${host}`, `--port=${port}`, `--scratch=${join(scratch, 'driver')}`],
    ...['1', '2'].map((id) => executorArguments({ ...executor, id, scratch: join(scratch, id) })),
  ];
  const before = cpuOf(process.pid, 'children');
  const env = { ...process.env, ...nodeProcess(size).env, [TOKEN_ENV]: token };
  const children = commands.map((args) => spawn(process.execPath, [BIN, ...args], { env, stdio: 'ignore' }));
  const exits = children.map((child) => once(child, 'exit'));
  const { metrics } = await outcomeAt(driverUrl).finally(() => {
    for (const child of children) child.kill('SIGKILL');
  });
  await Promise.all(exits);
  const seconds = cpuOf(process.pid, 'children') - before;
  console.log(`${scheme}: ${seconds.toFixed(2)} CPU seconds, ${shownBytes(metrics.shuffleBytes)} shuffled`);
  return seconds;
}

const costs: Record<Scheme, number[]> = { http: [], https: [] };
for (let round = 0; round < ROUNDS; round++) {
  for (const scheme of ['http', 'https'] as const)
    costs[scheme].push(await withScratch((scratch) => cpuSecondsOf(scheme, scratch)));
}
console.log(`Medians: ${median(costs.http).toFixed(2)} without TLS, and ${median(costs.https).toFixed(2)} with it.`);
