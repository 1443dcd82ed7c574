// Persisted and checkpointed datasets. Each script's function notes every partition that it computes.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { contentsOf, writeFiles } from '../support/folder.ts';
import { notesIn, outcomeIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const withWork = (body) => `
  export const seen = accumulator();
  export function* work(rows, name, { partition }) { note(name + partition); for (const row of rows) { seen.add(1); yield row; } }
  export function die(_rows, _, { attempt }) { if (attempt === 1) process.kill(process.pid, 'SIGKILL'); }
  const costly = (name, rows = range(4000)) => rows.repartition(4).mapPartitions(work, { id: 'bigint' }, broadcast(name));
  const total = async (rows) => (await rows.aggregate([], { sum: 'sum(id)' }).collect())[0].sum;
  export default defineJob({ async run({ params, input }) { ${body} } });`;

const TOTAL = (4000 * 3999) / 2;
const partsOf = (name) => [0, 1, 2, 3].map((partition) => name + partition);

function cacheReads({ eventsOf }) {
  const reads = eventsOf('taskFinished').flatMap((task) => Object.entries(task.cacheReads ?? {}));
  return reads.reduce(
    (sum, [place, count]) => Object.assign(sum, count > 0 && { [place]: (sum[place] ?? 0) + count }),
    {},
  );
}

it.for([
  [{ storage: 'memory' }, 'memory'],
  [{ storage: 'memory', serialized: true }, 'memory'],
  [{}, 'memory'],
  [{ storage: 'disk' }, 'disk'],
])('computes a dataset that is persisted with %j once, and again after unpersist', async ([options, place]) => {
  const body = `const rows = costly('a').persist(${JSON.stringify(options)});
    say([await total(rows), await total(rows), seen.value]); note('freed'); await rows.unpersist(); say(await total(rows));`;
  const result = await runScript(withWork(body));
  expect(result.said).toEqual([[TOTAL, TOTAL, 4000], TOTAL]);
  expect(result.notes).toEqual([...partsOf('a'), 'freed', ...partsOf('a')]);
  expect(cacheReads(result)).toEqual({ [place]: 12 });
  expect(result.report.accumulators.seen).toBe(4000);
});

/** Two datasets of about 5 MiB each as tables, and room for one. */
const crowded = (options) =>
  runScript(
    withWork(`const [a, b] = ['a', 'b'].map((name) => costly(name).explode('range(150)', 'n').select({ id: 'id + n * 0' }).persist(${JSON.stringify(options)}));
      for (const rows of [a, b, a]) say(await total(rows));`),
    { tuning: { cacheFraction: 0.022 } },
  );

it('evicts what memory alone holds when another dataset needs its room, and computes it again', async () => {
  const result = await crowded({ storage: 'memory' });
  expect(result.said).toEqual(Array(3).fill(150 * TOTAL));
  expect(result.eventsOf('cacheEvicted').length).toBeGreaterThan(0);
  expect(result.notes.slice(8).join()).toMatch(/^a\d(,a\d)*$/);
  expect(result.report).toMatchObject({ accumulators: { seen: 8000 }, metrics: { failedTasks: 0 } });
});

it('falls back on the disk where it may, and needs less room when serialized', { tags: 'slow' }, async () => {
  const both = await crowded({});
  const packed = await crowded({ storage: 'memory', serialized: true });
  expect([both.notes.length, packed.notes.length]).toEqual([8, 8]);
  expect(cacheReads(both).disk).toBeGreaterThan(0);
  expect(cacheReads(packed)).toEqual({ memory: 12 });
});

it.for([
  [1, (notes) => notes.length > 4],
  [2, (notes) => notes.length === 4],
])('with %i copies, gives the same rows after an executor is lost', async ([copies, isRight]) => {
  const body = `while (new Set((await range(60000).repartition(2).mapPartitions(pid, { pid: 'integer' }).collect()).map((row) => row.pid)).size < 2);
    const rows = costly('a').persist({ storage: 'memory', copies: ${copies} });
    say(await total(rows)); await range(1).foreachPartition(die); say(await total(rows));`;
  const result = await runScript(`export const pid = () => [{ pid: process.pid }]; ${withWork(body)}`, {
    executors: 2,
  });
  expect(result.said).toEqual([TOTAL, TOTAL]);
  expect(result.report).toMatchObject({ accumulators: { seen: 4000 }, metrics: { executorsLost: 1 } });
  expect(result.notes).toSatisfy(isRight);
});

it.for([
  ['10m', false],
  ['0s', true],
])(
  'with a localityWait of %s, reads persisted rows from another executor: %s',
  { tags: 'slow' },
  async ([localityWait, isRemote]) => {
    // The first task to read is slow, so that the other executor runs out of its own.
    const script = `export async function* slow(rows, _, { partition }) { if (partition === 0) await new Promise((end) => setTimeout(end, 2500)); yield* rows; }
    ${withWork("const rows = costly('a').repartition(8).persist({ storage: 'memory' }); await rows.count(); say(await total(rows.mapPartitions(slow, { id: 'bigint' })));")}`;
    const result = await runScript(script, { executors: 2, tuning: { localityWait } });
    expect(result.said).toEqual([TOTAL]);
    expect('remote' in cacheReads(result)).toBe(isRemote);
  },
);

it('runs independent actions side by side', async () => {
  const script = `export async function meet(_rows, [own, other]) { note(own); while (!fs.readFileSync('notes', 'utf8').includes(other)) await new Promise((go) => setTimeout(go, 10)); }
    export default defineJob({ async run() { await Promise.all([['a', 'b'], ['b', 'a']].map((names) => range(1).foreachPartition(meet, broadcast(names)))); } });`;
  expect((await runScript(script, { cores: 2 })).notes.sort()).toEqual(['a', 'b']);
});

const CHECKPOINTED = withWork(`const rows = costly('a', input('ids')).sort(desc('id')).checkpoint('sorted');
  say(await rows.limit(2).collect());
  if (fs.existsSync('crash')) { fs.rmSync('crash'); process.kill(process.pid, 'SIGKILL'); await new Promise(() => {}); }
  if (params.kills) await range(1).foreachPartition(die);
  say(await total(rows));`);

async function crashedJob() {
  const folder = scriptFolder(
    CHECKPOINTED,
    { checkpoint: 'saved', inputs: { ids: { path: 'ids.csv' } }, params: {} },
    { 'ids.csv': 'id\n1\n2\n3\n4\n', crash: '' },
  );
  expect((await runIn(folder)).code).toBe(null);
  expect(notesIn(folder)).toHaveLength(4);
  return folder;
}

it('resumes from a checkpoint after its driver was killed, and deletes it once it has succeeded', async () => {
  const folder = await crashedJob();
  const result = outcomeIn(
    folder,
    await runIn(folder, ['--set', 'executors=2', '--set', 'serializer=json', '--set', 'params.kills=true']),
  );
  expect(result.said).toEqual([[{ id: 4 }, { id: 3 }], 10]);
  expect([result.notes.length, result.choices.includes('resume'), result.report.accumulators.seen]).toEqual([
    4,
    true,
    4,
  ]);
  expect(contentsOf(join(folder, 'saved'))).toEqual({});
});

it.for([
  ['its input has changed', (folder) => writeFiles(folder, { 'ids.csv': 'id\n1\n2\n3\n9\n' }), 15],
  [
    'a part is gone',
    (folder, parts = join(folder, 'saved/default/job/sorted')) => rmSync(join(parts, readdirSync(parts)[0])),
    10,
  ],
])('computes a checkpoint anew if %s', { tags: 'slow' }, async ([, change, total]) => {
  const folder = await crashedJob();
  expect(existsSync(join(folder, 'saved/default/job/sorted.json'))).toBe(true);
  change(folder);
  const result = outcomeIn(folder, await runIn(folder));
  expect([result.said[1], result.notes.length]).toEqual([total, 8]);
});

it('computes nothing before a checkpoint again when an executor is lost', async () => {
  const spec = { checkpoint: 'saved', inputs: { ids: { path: 'ids.csv' } }, executors: 1, params: { kills: true } };
  const { said, notes, report } = await runScript(CHECKPOINTED, spec, { 'ids.csv': 'id\n1\n2\n3\n4\n' });
  expect([said[1], notes.length, report.metrics.executorsLost]).toEqual([10, 4, 1]);
});
