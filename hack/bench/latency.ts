// `npm run bench:latency`: how long the example takes on the cluster of `npm run cluster up`, and how its status lags.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { pino } from 'pino';
import type { JobStatus } from '../../api/status.ts';
import { Cache } from '../../operator/kube/cache.ts';
import { connectKube } from '../../operator/kube/client.ts';
import type { AnalysisJob } from '../../operator/kube/objects.ts';
import { ROOT } from '../setup/commands.mjs';
import { median } from './measure.ts';

const RUNS = 7;
const EXAMPLE = join(ROOT, 'jobs/session/mock.yaml');

interface Logged {
  readonly kind: string;
  readonly time: string;
  readonly stage?: number;
}

const kubectl = async (...args: string[]): Promise<string> =>
  (await promisify(execFile)('kubectl', ['--namespace=default', ...args])).stdout;

let seen: { readonly time: number; readonly status: JobStatus }[] = [];
const stop = new AbortController();
const { watches } = new Cache<AnalysisJob>({
  kube: connectKube(),
  resource: 'analysisjobs',
  namespaces: ['default'],
  slim: (job) => job,
  changed: ({ status = {} }) => seen.push({ time: Date.now(), status }),
  log: pino({ enabled: false }),
});
for (const watch of watches) void watch.run(stop.signal);

/** From the driver's event to the first status that shows it. */
function lagOf({ kind, time, stage = 0 }: Logged): number {
  const shows = ({ phase, metrics }: JobStatus): boolean =>
    kind === 'runFinished' ? phase === 'Succeeded' : (metrics?.stages ?? 0) >= stage;
  return ((seen.find(({ status }) => shows(status))?.time ?? Number.NaN) - Date.parse(time)) / 1000;
}

function summary(name: string, seconds: readonly number[]): string {
  return `${name}: median ${median(seconds).toFixed(2)} s, worst ${Math.max(...seconds).toFixed(2)} s, of ${seconds.length}`;
}

const wholes: number[] = [];
const lags = { stageStarted: [] as number[], runFinished: [] as number[] };
for (let run = 0; run < RUNS; run++) {
  await kubectl('delete', '--ignore-not-found', '--cascade=foreground', '-f', EXAMPLE);
  seen = [];
  const start = performance.now();
  await kubectl('apply', '-f', EXAMPLE);
  await kubectl('wait', '--for=condition=Complete', '--timeout=2m', '-f', EXAMPLE);
  wholes.push((performance.now() - start) / 1000);
  const log = await kubectl('logs', seen.at(-1)?.status.driverPod ?? '');
  const events = log.split('\n').flatMap((line): Logged[] => (line.startsWith('{"level"') ? [JSON.parse(line)] : []));
  for (const [kind, found] of Object.entries(lags))
    found.push(...events.filter((event) => event.kind === kind).map(lagOf));
}
await kubectl('delete', '-f', EXAMPLE);
stop.abort();
console.log(summary('From kubectl apply to Complete', wholes));
console.log(summary("From a stage's start to the status", lags.stageStarted));
console.log(summary("From the run's end to the status", lags.runFinished));
