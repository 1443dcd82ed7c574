// Executors that freeze, straggle, die or come late, and a disk that fills.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { childrenOf } from '../support/processes.ts';
import { BIN, start } from '../support/quern.ts';
import { notesIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const SPREAD = { executors: 2, parallelism: 4, tuning: { coalesce: false } };

/** The second stage's first attempt at partition 0 does `mishap`. Every attempt counts its rows. */
const jobWith = (mishap, end = 'return { total: rows.aggregate([], { n: "count(*)", sum: "sum(id)" }) }') => `
  export const seen = accumulator();
  export async function* pass(rows, _, { partition, attempt }) {
    for (const row of rows) { seen.add(1); yield row; }
    if (partition === 0 && attempt === 1) { ${mishap} }
  }
  export default defineJob({ async run() {
    const rows = range(60000).repartition(8).mapPartitions(pass, { id: 'bigint' });
    ${end}
  } });`;

function expectWhole({ tables, report }) {
  expect(tables.total).toEqual([{ n: '60000', sum: String((60_000 * 59_999) / 2) }]);
  expect(report.accumulators).toEqual({ seen: 60_000 });
}

it('gives up on a frozen executor, and on the fetches from it', async () => {
  const tuning = { ...SPREAD.tuning, heartbeatTimeout: '4s', fetchRetries: 100 };
  const result = await runScript(jobWith("process.kill(process.pid, 'SIGSTOP')"), { ...SPREAD, tuning });
  expectWhole(result);
  expect(result.eventsOf('executorLost')).toMatchObject([{ cause: 'no heartbeat for 4 s' }]);
});

it('goes on with an executor that joins after its only one has died (E5)', async () => {
  const result = await runScript(jobWith("process.kill(process.pid, 'SIGKILL')"), { ...SPREAD, executors: 1 });
  expectWhole(result);
  const firstStage = result.eventsOf('taskFinished').filter(({ stage, task }) => stage === 1 && task === 0);
  expect(firstStage.map(({ executor }) => executor)).toEqual(['1', '2']);
});

it('computes a deleted shuffle file again, with no executor lost', async () => {
  const deletion = `const run = process.env.TMPDIR + '/' + fs.readdirSync(process.env.TMPDIR)[0];
    for (const store of [1, 2].map((id) => run + '/executor-' + id + '/blocks').filter((path) => fs.existsSync(path))) {
      for (const name of fs.readdirSync(store)) if (name.startsWith('1-0-1-')) fs.rmSync(store + '/' + name);
    }`;
  const result = await runScript(jobWith(deletion), SPREAD);
  expectWhole(result);
  expect(result.report.metrics.executorsLost).toBe(0);
  expect(result.eventsOf('taskFinished').filter(({ stage, task }) => stage === 1 && task === 0)).toHaveLength(2);
});

it('lets a speculative attempt overtake a task that never ends, and publishes only the files of the winner (E3)', async () => {
  const tuning = { ...SPREAD.tuning, speculation: true };
  const result = await runScript(jobWith('for (;;);', "await rows.write('all', { format: 'parquet' })"), {
    ...SPREAD,
    tuning,
  });
  expect(result.choices).toContain('speculate');
  expect(result.report).toMatchObject({ accumulators: { seen: 60_000 }, metrics: { executorsLost: 0 } });
  expect(readdirSync(join(result.folder, 'out')).sort()).toEqual(['all', 'events.jsonl', 'report.html', 'run.json']);
  expect(
    await plainDuckDb(`SELECT count(*) AS n, count(DISTINCT id) AS ids FROM '${result.folder}/out/all/*.parquet'`),
  ).toEqual([{ n: '60000', ids: '60000' }]);
});

it('keeps an executor whose function is busy for longer than heartbeatTimeout', async () => {
  const tuning = { ...SPREAD.tuning, heartbeatTimeout: '3s' };
  const result = await runScript(jobWith('for (const end = Date.now() + 4500; Date.now() < end; );'), {
    ...SPREAD,
    tuning,
  });
  expectWhole(result);
  expect(result.report.metrics.executorsLost).toBe(0);
});

it('fails a task that kills every executor that runs it, after taskRetries', async () => {
  const script =
    "export const die = () => process.kill(process.pid, 'SIGKILL'); export default defineJob({ run: () => range(1).foreachPartition(die) })";
  const { code, stderr } = await runIn(scriptFolder(script, { executors: 1, tuning: { taskRetries: 1 } }));
  expect(code).toBe(1);
  expect(stderr).toMatch(/failed 2 times.*executor 2 was lost/);
});

it.for([0, 1])('stops a function that never returns on Ctrl-C, with %i executors', async (executors) => {
  const script =
    "export function spin() { note('spinning'); for (;;); } export default defineJob({ run: () => range(1).foreachPartition(spin) })";
  const folder = scriptFolder(script, { executors });
  const { child, ended, scratch } = start(folder, ['run', 'job.yaml']);
  await expect.poll(() => notesIn(folder)).toEqual(['spinning']);
  process.kill(-child.pid, 'SIGINT');
  expect(await ended).toMatchObject({ code: 130 });
  expect([...childrenOf(scratch), ...readdirSync(scratch)]).toEqual([]);
});

const canMount = spawnSync('unshare', ['-rm', 'true']).status === 0;

// Only Linux lets any user mount a small disk of their own.
it.runIf(canMount || process.env.CI === 'true').for([0, 1])(
  'names a full disk as the cause, with %i executors',
  (executors) => {
    const script =
      "export default defineJob({ run: () => range(1e6).select({ pad: 'md5(id::VARCHAR)' }).repartition(4).write('all') })";
    const folder = scriptFolder(script, { executors, tuning: { taskRetries: 1 } });
    const disk = folderWith();
    const command = 'mount -t tmpfs -o size=4m none "$TMPDIR" && exec "$0" "$1" run job.yaml';
    const options = { cwd: folder, env: { ...process.env, TMPDIR: disk }, encoding: 'utf8' };
    const { status, stderr } = spawnSync('unshare', ['-rm', 'sh', '-c', command, process.execPath, BIN], options);
    expect(stderr).toMatch(/The disk is full.*TMPDIR/);
    expect(stderr).not.toMatch(/\n\s+at /);
    // DuckDB's asynchronous writer deadlocks in a few of such runs.
    expect(stderr).not.toContain('Async write');
    expect(status).toBe(1);
  },
);
