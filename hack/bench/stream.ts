// `npm run bench:stream -- [--rate N] [--users N] [--batches N] [--interval 5s] [--mysql]`: feeds ad-clicks from files, on
// two executors, and reports each fifth of its batches. Linux only.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { createConnection } from 'mysql2/promise';
import { API_VERSION } from '../../api/analysis-job.ts';
import type { StreamFigures } from '../../api/report.ts';
import { BIN, ROOT } from '../setup/commands.mjs';
import { freePort } from '../simulation/ports.ts';
import { median } from './measure.ts';
import { residentBytes } from './processes.ts';

const text = (fallback: string) => ({ type: 'string', default: fallback }) as const;
const options = {
  rate: text('200000'),
  users: text('1000000'),
  batches: text('40'),
  interval: text('5s'),
  mysql: { type: 'boolean' },
} as const;
const { values: flags } = parseArgs({ options });
const BYTES_PER_CLICK = 30;
const KEPT_FILES = 30;

const folder = mkdtempSync(join(tmpdir(), 'quern-bench-'));
const clicks = join(folder, 'clicks');
const scratch = join(folder, 'scratch');
const checkpoint = join(folder, 'checkpoint');
const service = (script: string, ...args: string[]) =>
  execFileSync(join(ROOT, 'hack/services', script), [join(folder, 'mysql'), ...args]);

function quern(...args: string[]): ChildProcess {
  const env = { ...process.env, TMPDIR: scratch };
  return spawn(process.execPath, [BIN, ...args], { cwd: folder, env, stdio: 'ignore' });
}

function bytesIn(root: string): number {
  try {
    const names = readdirSync(root, { recursive: true, encoding: 'utf8' });
    return names.reduce((sum, name) => sum + (statSync(join(root, name), { throwIfNoEntry: false })?.size ?? 0), 0);
  } catch {
    return Number.NaN; // A folder went away meanwhile.
  }
}

function batchesLogged(): (StreamFigures & { time: string })[] {
  const logs = readdirSync(scratch).flatMap((run) =>
    readdirSync(join(scratch, run)).map((name) => join(scratch, run, name)),
  );
  const lines = logs
    .filter((path) => path.endsWith('.jsonl'))
    .flatMap((path) => readFileSync(path, 'utf8').split('\n').slice(0, -1));
  return lines.filter((line) => line.includes('"batchFinished"')).map((line) => JSON.parse(line));
}

type Sample = ReturnType<typeof batchesLogged>[number] & Record<'memory' | 'checkpoint' | 'scratch', number>;

async function follow(job: ChildProcess): Promise<Sample[]> {
  const samples = new Map<number, Sample>();
  while (samples.size < Number(flags.batches)) {
    await sleep(1000);
    if (job.exitCode !== null) throw new Error(`The stream ended with ${job.exitCode}`);
    const sizes = { memory: residentBytes(job.pid ?? 0), checkpoint: bytesIn(checkpoint), scratch: bytesIn(scratch) };
    for (const batch of batchesLogged())
      if (!samples.has(batch.batch)) samples.set(batch.batch, { ...batch, ...sizes });
    // As a user would, it deletes files that were surely read.
    const read = Math.floor(([...samples.values()].at(-1)?.rows ?? 0) / Number(flags.rate)) - KEPT_FILES;
    for (const name of readdirSync(clicks))
      if (Number(/-\w{4}(\d+)\.log$/.exec(name)?.[1]) < read) rmSync(join(clicks, name));
  }
  return [...samples.values()];
}

function rowOf(part: readonly Sample[]): Record<string, string | number> {
  const all = (field: keyof Sample): number[] => part.map((sample) => Number(sample[field])).filter(Number.isFinite);
  const first = part[0] as Sample;
  const last = part.at(-1) as Sample;
  return {
    batches: `${first.batch}-${last.batch}`,
    'clicks/s': Math.round((1000 * (last.rows - first.rows)) / (Date.parse(last.time) - Date.parse(first.time))),
    'batch s': median(all('batchSeconds')),
    'worst s': Math.max(...all('batchSeconds')),
    'clicks behind': Math.round((last.lagBytes ?? 0) / BYTES_PER_CLICK),
    'state rows': median(all('stateRows')),
    ...Object.fromEntries(
      (['memory', 'checkpoint', 'scratch'] as const).map((field) => [
        `${field} MB`,
        Math.round(median(all(field)) / 1e6),
      ]),
    ),
  };
}

const processes: ChildProcess[] = [];
try {
  for (const made of [clicks, scratch]) mkdirSync(made);
  const port = String(await freePort());
  if (flags.mysql) {
    service('start-mysql.sh', port, '--innodb-buffer-pool-size=1G');
    const root = await createConnection({ host: '127.0.0.1', port: Number(port), user: 'root' });
    await root.query('CREATE DATABASE bench').finally(() => root.end());
  }
  const output = flags.mysql
    ? { mysql: { url: `mysql://root@127.0.0.1:${port}/bench` } }
    : { path: 'out', format: 'parquet' };
  const spec = {
    analysis: 'ad-clicks',
    inputs: { clicks: { path: clicks } },
    checkpoint,
    output,
    stream: { interval: flags.interval },
  };
  writeFileSync(
    join(folder, 'job.yaml'),
    JSON.stringify({ apiVersion: API_VERSION, kind: 'AnalysisJob', metadata: { name: 'bench' }, spec }),
  );
  processes.push(
    quern('run', 'job.yaml'),
    quern('generate', '--rate', flags.rate, '--users', flags.users, '--out', clicks),
  );
  const samples = await follow(processes[0] as ChildProcess);
  console.log(
    `${cpus().length} cores of ${cpus()[0]?.model}, ${JSON.stringify(flags)}. Medians, and the memory of all processes:`,
  );
  console.table(
    [0, 1, 2, 3, 4].map((fifth) =>
      rowOf(samples.slice((fifth * samples.length) / 5, ((fifth + 1) * samples.length) / 5)),
    ),
  );
} finally {
  await Promise.all(processes.filter((child) => child.kill('SIGKILL')).map((child) => once(child, 'exit')));
  service('stop.sh');
  await sleep(2000); // For the janitors.
  rmSync(folder, { recursive: true, force: true });
}
