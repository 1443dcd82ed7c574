// Each sizing field changes how a job runs, and none changes its results.
import { beforeAll, expect, it } from 'vitest';
import { resultsOf } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { ACTION_COLUMNS, delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const shop = shopOf(2);
const params = { startAge: 15, sampleSize: 40 };
let expected = {};
beforeAll(() => {
  expected = expectedSessionTables(shop, params);
});

async function run(spec, files = shopFiles(shop)) {
  const results = await resultsOf({ inputs: SHOP_INPUTS, params, ...spec }, files);
  expect(results.tables).toEqual(expected);
  const eventsOf = (kind) => results.events.filter((event) => event.kind === kind);
  const stages = eventsOf('stageStarted');
  const scans = new Set(eventsOf('taskFinished').flatMap(({ inputs }) => inputs.map(({ key }) => key)));
  return { ...results, eventsOf, stages, splits: [...scans].filter((key) => key.startsWith('actions/')).length };
}

it('runs tasks on as many executors as asked, each with a slot per core', { tags: 'slow' }, async () => {
  const { eventsOf } = await run({ executors: 3, cores: 2, parallelism: 12, tuning: { coalesce: false } });
  const joined = eventsOf('executorJoined').map(({ executor, slots }) => [executor, slots]);
  expect(Object.fromEntries(joined)).toEqual({ 1: 2, 2: 2, 3: 2 });
  expect(new Set(eventsOf('taskFinished').map(({ executor }) => executor))).toEqual(new Set(['1', '2', '3']));
});

it('works alone with no executors', async () => {
  const { eventsOf } = await run({ executors: 0 });
  expect(new Set(eventsOf('taskFinished').map(({ executor }) => executor))).toEqual(new Set(['driver']));
});

it.for([1, 7])('shuffles into %i partitions when that is the parallelism', { tags: 'slow' }, async (parallelism) => {
  const { stages } = await run({ executors: 0, parallelism, tuning: { coalesce: false } });
  const hashed = stages.filter(({ purpose }) => purpose.startsWith('merge partial aggregates by'));
  const readers = hashed.map(({ stage }) => stages.find(({ steps }) => steps[0] === `read stage ${stage}`));
  expect(new Set(readers.map(({ tasks }) => tasks))).toEqual(new Set([parallelism]));
});

it('shuffles fewer bytes the more its serializer compresses', { tags: 'slow' }, async () => {
  const sizes = [];
  for (const serializer of ['parquet-zstd', 'parquet-lz4', 'parquet', 'json']) {
    const { report } = await run({ serializer, parallelism: 2, tuning: { broadcastThreshold: 0 } });
    sizes.push(report.metrics.shuffleBytes);
  }
  expect(sizes).toEqual([...new Set(sizes)].sort((a, b) => a - b));
});

it('reads many JSON shuffle files in the least memory', { tags: 'slow' }, async () => {
  await run({ executors: 0, serializer: 'json', memory: '384Mi', parallelism: 6, tuning: { coalesce: false } });
});

it('shuffles both sides of a join when it may not broadcast', { tags: 'slow' }, async () => {
  const rowsShuffled = async (broadcastThreshold) => {
    const { eventsOf } = await run({ executors: 0, parallelism: 3, tuning: { broadcastThreshold, coalesce: false } });
    return eventsOf('taskFinished').reduce((sum, { shuffleRowsRead }) => sum + shuffleRowsRead, 0);
  };
  expect(await rowsShuffled(0)).toBeGreaterThan((await rowsShuffled('16Mi')) + shop.actions.length / 2);
});

it('splits a large file, and counts each row once', { tags: 'slow' }, async () => {
  const { splits, report } = await run({ tuning: { maxSplitSize: '32Ki' } });
  expect(splits).toBeGreaterThanOrEqual(shopFiles(shop)['actions.csv'].length / 32768);
  expect(report.metrics.inputRows).toBe(shop.actions.length + shop.users.length);
});

it('combines many small files into few tasks', async () => {
  const parts = Array.from({ length: 200 }, (_, part) => [
    `parts/${part}.csv`,
    delimited(
      shop.actions.filter((_action, row) => row % 200 === part),
      ACTION_COLUMNS,
    ),
  ]);
  const inputs = { ...SHOP_INPUTS, actions: { path: 'parts/*.csv' } };
  const { splits } = await run({ inputs }, { ...shopFiles(shop), ...Object.fromEntries(parts) });
  expect(splits).toBeLessThanOrEqual(2);
});
