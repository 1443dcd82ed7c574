// A returned table of any width and length is written within the driver's default memory, and a large one by the tasks.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { outcomeIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const wide = (rows, bytes) => `range(${rows}).withColumns({ pad: 'repeat(md5(id::VARCHAR), ${bytes / 32})' })`;

/** The number of rows, and of those whose id is their place. */
async function placesIn(files) {
  const numbered = `SELECT id, row_number() OVER () - 1 AS place FROM '${files}'`;
  return (
    await plainDuckDb(`SELECT count(*)::INTEGER AS rows, count_if(id = place)::INTEGER AS placed FROM (${numbered})`)
  )[0];
}

it.for([
  { rows: 150_000, bytes: 1024, step: '', format: 'parquet' },
  { rows: 15_000, bytes: 10_240, step: '.repartition(2)', format: 'csv' },
])('writes $rows rows of $bytes bytes to one file of $format', async ({ rows, bytes, step, format }) => {
  const script = `export default defineJob({ run: () => ({ wide: ${wide(rows, bytes)}${step} }) });`;
  const { folder } = await runScript(script, { executors: 2, output: { format } });
  expect(await placesIn(join(folder, `out/wide.${format}`))).toEqual({ rows, placed: rows });
});

const ROWS = 1_200_000;
const MIXED = `range(${ROWS}).select({ id: '7 * id % ${ROWS}' })`;
const BY_ID = "tables: { long: { order: ['id'] } },";
const LARGE = { executors: 2, parallelism: 12, tuning: { maxSplitSize: '10Mi' }, output: { format: 'parquet' } };

/** A table `long`, with what the event log says of its stages and of what is shown. */
async function runLong(rows, job = '', spec = LARGE) {
  const outcome = await runScript(`export default defineJob({ ${job} run: () => ({ long: ${rows} }) });`, spec);
  const { folder, eventsOf } = outcome;
  const stages = eventsOf('stageStarted').map((stage) => ({
    ...stage,
    ...eventsOf('stageFinished').find((finished) => finished.stage === stage.stage),
    stored: eventsOf('taskFinished').filter((task) => task.stage === stage.stage && task.shuffleBytesWritten > 0),
  }));
  const [shown] = eventsOf('resultsShown');
  return { ...outcome, stages, shown, parts: join(folder, 'out/long/*.parquet') };
}

const idsIn = ({ tables: [{ rows }] }) => rows.map(([id]) => Number(id));
const upTo = (count) => [...Array(count).keys()];

/** The driver fetches only the output of a stage that no other reads. One of those may write, with no block. */
function expectNoCopy(stages) {
  const copies = stages.filter(
    ({ steps, rows }) => rows === ROWS && steps.every((step) => /^(read stage|select)/.test(step)),
  );
  const fetched = stages.filter(
    ({ stage, stored }) => stored.length > 0 && !stages.some(({ parents }) => parents.includes(stage)),
  );
  expect(copies).toEqual([]);
  expect(fetched.map(({ purpose }) => purpose)).toContain('show the first rows of long');
  for (const { rows } of fetched) expect(rows).toBeLessThan(50);
}

it('writes a large table from its last stage, and stores and copies only the rows that prove it large', async () => {
  const { stages, shown, parts, report } = await runLong(
    `range(${3 * ROWS}).filter('id < ${2 * ROWS} OR id % 1000 = 0')`,
  );
  const [given, copied, first] = stages;
  expect(stages.map(({ purpose }) => purpose)).toEqual([
    'give table long',
    'write the first rows of long',
    'show the first rows of long',
  ]);
  expect([given.stored.length < given.tasks / 2, copied.rows <= ROWS, first.rows]).toEqual([true, true, 25]);
  expect(await placesIn(parts)).toEqual({ rows: 2 * ROWS + 1200, placed: 2 * ROWS + 1 });
  expect([idsIn(shown), report.tables.long.rows]).toEqual([upTo(25), 2 * ROWS + 1200]);
});

it("keeps a table's order through all of its files, which the tasks of its sort write", async () => {
  const { stages, shown, parts } = await runLong(MIXED, BY_ID);
  expect(await placesIn(parts)).toEqual({ rows: ROWS, placed: ROWS });
  expect(idsIn(shown)).toEqual(upTo(25));
  expect(stages.find(({ purpose }) => purpose === 'write table long')).toMatchObject({ rows: ROWS, stored: [] });
  expectNoCopy(stages);
});

it.for([
  { kind: 'plain', rows: `range(${ROWS})`, tables: '' },
  { kind: 'ordered', rows: MIXED, tables: BY_ID },
])(
  'draws the charts of a large $kind table on an executor, and only warns of one that fails late',
  async ({ rows, tables }) => {
    const charts = `charts: [
    { kind: 'figures', title: 'All', table: 'long', values: { rows: 'count(*)', sum: 'sum(id)' } },
    { kind: 'bars', title: 'Last', table: 'long', by: 'id', values: { id: 'id' }, where: 'id > max(id) OVER () - 3' },
    { kind: 'figures', title: 'Wrong', table: 'long', values: { sum: "sum(if(id = 1100000, 'x', '1')::INT)" } },
  ],`;
    const { stages, shown, parts, report } = await runLong(rows, charts + tables);
    const points = shown.charts.map(({ groups: [{ points }] }) => points.map(({ values: [value] }) => value));
    expect(points).toEqual([
      [ROWS, (ROWS * (ROWS - 1)) / 2],
      [ROWS - 3, ROWS - 2, ROWS - 1],
    ]);
    expect(report.warnings).toEqual([expect.stringMatching(/^Left out the chart "Wrong": .*'x'/)]);
    expect(await placesIn(parts)).toEqual({ rows: ROWS, placed: ROWS });
    expect(idsIn(shown)).toEqual(upTo(25));
    expectNoCopy(stages);
  },
);

it('gives one file of up to a million rows from a larger input, and no task touches the output', async () => {
  const script = `import { readdirSync } from 'node:fs';
    export function* look(rows, out) {
      const staged = readdirSync(out, { recursive: true }).filter((name) => name.includes('attempt-'));
      if (staged.length > 0) throw new Error('A task has written ' + staged);
      yield* rows;
    }
    const rows = range(${ROWS}).filter('id < 1000000');
    export default defineJob({ run: () => ({ long: rows.mapPartitions(look, { id: 'bigint' }, broadcast(process.cwd() + '/out')) }) });`;
  const { folder, eventsOf } = await runScript(script, LARGE);
  const stages = eventsOf('stageStarted');
  expect(await placesIn(join(folder, 'out/long.parquet'))).toEqual({ rows: 1_000_000, placed: 1_000_000 });
  expect([stages.length, existsSync(join(folder, 'out/long'))]).toEqual([1, false]);
  expect(readdirSync(join(folder, 'out')).filter((name) => name.startsWith('_'))).toEqual([]);
});

it('writes each row of a large table once though an executor is lost after it has written parts', async () => {
  const script = `export function* halt(rows, _, { partition, attempt }) {
      if (partition === 16 && attempt === 1) process.kill(process.pid, 'SIGKILL');
      yield* rows;
    }
    export default defineJob({ run: () => ({ long: range(${1.5 * ROWS}).mapPartitions(halt, { id: 'bigint' }) }) });`;
  const { folder, eventsOf } = await runScript(script, LARGE);
  const written = eventsOf('taskFinished').filter(({ stage }) => stage === 1);
  expect([eventsOf('executorLost').length, written.length > eventsOf('stageStarted')[0].tasks]).toEqual([1, true]);
  expect(await placesIn(join(folder, 'out/long/*.parquet'))).toEqual({ rows: 1.5 * ROWS, placed: 1.5 * ROWS });
});

it("names driver.memory, and not the executors' memory, where the driver lacks it", async () => {
  const script = `export default defineJob({ run: () => ({ wide: ${wide(2, 40_000_000)} }) });`;
  const folder = scriptFolder(script, { executors: 1, driver: { memory: '384Mi' }, output: { format: 'parquet' } });
  const { code, stderr } = await runIn(folder);
  expect(code).toBe(1);
  expect(stderr).toContain('It is the driver that lacks memory, so raise driver.memory.');
  expect(stderr).toContain('Advice (too-little-memory): The driver ran out of memory');
  expect(stderr).not.toContain('--set memory');
  const raised = outcomeIn(folder, await runIn(folder, ['--set', 'driver.memory=2Gi']));
  expect(raised.report.tables).toEqual({ wide: { rows: 2 } });
});
