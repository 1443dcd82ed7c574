// `npm run bench:operator [-- --jobs N]`: the operator against a real API server, with simulated pods. Linux only.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import pLimit from 'p-limit';
import { API_VERSION } from '../../api/analysis-job.ts';
import { connectKube } from '../../operator/kube/client.ts';
import { pathOf } from '../../operator/kube/objects.ts';
import { ROOT } from '../setup/commands.mjs';
import { applyCrds, startApiServer } from '../simulation/api-server.ts';
import { SimulatedNode } from '../simulation/node.ts';
import { type OperatorProcess, startOperator } from '../simulation/operator-process.ts';
import { bytesOf, cpuOf } from './processes.ts';

const NAMESPACE = 'default';
const EXECUTORS = 5;
const PATIENCE_MS = 900_000;

const options = { jobs: { type: 'string', default: '1000' }, rounds: { type: 'string', default: '1' } } as const;
const { values } = parseArgs({ options });
const jobs = Number(values.jobs);
const rounds = Number(values.rounds);

function megabytesOf({ child }: OperatorProcess, field: 'VmRSS' | 'VmHWM'): string {
  return `${Math.round(bytesOf(child.pid, field) / 1e6)} MB`;
}

async function until(holds: () => boolean | Promise<boolean>, pauseMs = 50): Promise<void> {
  for (const end = performance.now() + PATIENCE_MS; !(await holds()); await sleep(pauseMs)) {
    if (performance.now() > end) throw new Error(`Gave up waiting for ${holds}`);
  }
}

/** The operator runs with the chart's own settings for Node. */
function nodeOptions(): string {
  const deployment = readFileSync(join(ROOT, 'charts/quern/templates/deployment.yaml'), 'utf8');
  return /name: NODE_OPTIONS\s+value: (.*)/.exec(deployment)?.[1] ?? '';
}

async function round(
  operator: OperatorProcess,
  node: SimulatedNode,
  pids: Record<string, number | undefined>,
): Promise<void> {
  const kube = connectKube();
  const series = async (pattern: RegExp): Promise<number> =>
    ((await (await operator.get('/metrics')).text()).match(pattern) ?? []).length;
  const used = (): number[] => Object.values(pids).map((pid) => cpuOf(pid));
  const start = performance.now();
  const before = used();
  const spec = { analysis: 'session', mockData: {}, executors: EXECUTORS };
  await pLimit(50).map(Array(jobs).keys(), (index) => {
    const job = { apiVersion: API_VERSION, kind: 'AnalysisJob', metadata: { name: `job-${index}` }, spec };
    return kube.send('POST', pathOf('analysisjobs', NAMESPACE), job);
  });
  await until(() => node.pods.all().length === jobs * (EXECUTORS + 1));
  const seconds = (performance.now() - start) / 1000;
  const after = used();
  console.log(
    `${jobs} jobs had all their pods in ${seconds.toFixed(1)} s: ${Math.round((60 * jobs) / seconds)} a minute`,
  );
  for (const [index, name] of Object.keys(pids).entries()) {
    const cpu = (after[index] as number) - (before[index] as number);
    console.log(`  ${name}: ${((1000 * cpu) / jobs).toFixed(1)} ms of CPU a job, ${(cpu / seconds).toFixed(2)} cores`);
  }

  await until(async () => (await series(/phase="Running"/g)) === jobs, 1000);
  for (const driver of node.drivers.values()) driver.succeed();
  await until(
    () => node.pods.all().length === jobs && node.pods.all().every(({ status }) => status?.phase === 'Succeeded'),
    500,
  );
  const whole = cpuOf(operator.child.pid) - (before[0] as number);
  console.log(
    `  operator, up to the jobs' end: ${((1000 * whole) / jobs).toFixed(1)} ms of CPU a job, peak ${megabytesOf(operator, 'VmHWM')}`,
  );

  for (const resource of ['analysisjobs', 'pods', 'secrets', 'events'] as const)
    execFileSync('kubectl', ['delete', '--raw', `${pathOf(resource, NAMESPACE)}?timeout=10m`], {
      stdio: ['ignore', 'ignore', 2],
    });
  await until(async () => node.pods.all().length === 0 && (await series(/^quern_job_/gm)) === 0, 1000);
  await sleep(60_000); // Node gives memory back only after it has been idle for a while.
  console.log(`  operator, a minute after their deletion: ${megabytesOf(operator, 'VmRSS')}`);
}

const server = await startApiServer();
const closers: (() => unknown)[] = [server.stop];
try {
  Object.assign(process.env, server.env);
  applyCrds(server.env);
  const operator = await startOperator([], { NODE_OPTIONS: nodeOptions() });
  const node = new SimulatedNode(connectKube(), NAMESPACE);
  closers.unshift(
    () => node.close(),
    () => operator.child.kill() && operator.exitCode,
  );
  await until(async () => operator.log.some((line) => line.includes('Leading')) && (await operator.get('/readyz')).ok);
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}. The idle operator has ${megabytesOf(operator, 'VmRSS')}`);
  const pidIn = (file: string): number => Number(readFileSync(join(server.folder, file), 'utf8'));
  const pids = {
    operator: operator.child.pid,
    'API server': pidIn('pid'),
    etcd: pidIn('etcd/pid'),
    'simulated node': process.pid,
  };
  for (let count = 0; count < rounds; count++) await round(operator, node, pids);
  const complaints = operator.log.filter((line) => !line.includes('"level":"info"'));
  console.log(
    `The operator logged ${complaints.length} warnings and errors.\n${complaints.slice(0, 5).join('\n')}`.trim(),
  );
} finally {
  for (const close of closers) await close();
}
