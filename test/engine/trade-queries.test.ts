// Queries with the shapes of TPC-H's are right, and never need their largest table in one task.
import { afterAll, expect, it } from 'vitest';
import { newFolder, removeFolder } from '../support/folder.ts';
import { answersText, openTables, QUERIES, queriesIn } from '../support/queries.ts';

const BY_SIZE = ['lineitem', 'orders', 'partsupp'];
const queries = queriesIn('trade/queries');
const folder = newFolder();
const tables = await openTables('trade/tables.sql', folder);
afterAll(() => removeFolder(folder));

it('has the answers of one plain DuckDB, none of them empty', async () => {
  const answers = await tables.plainly(queries);
  await expect(answersText(answers)).toMatchFileSnapshot(`${QUERIES}/trade/queries.answers`);
  expect(Object.values(answers).filter(([, first = '[null]']) => first === '[null]')).toEqual([]);
});

it('gives them with the default settings', async () => {
  expect((await tables.onEngine(queries, {})).answers).toEqual(await tables.plainly(queries));
});

/** The stages that hold the table's own rows: they scan it or read such a stage, and no aggregate or top reduces them. */
function carriersOf(table, stages) {
  const carriers = new Map();
  for (const stage of stages) {
    const text = stage.steps.join(' ');
    const isReached =
      new RegExp(`scan ${table}\\b`).test(text) || stage.parents.some((parent) => carriers.get(parent)?.goesOn);
    const goesOn = !stage.steps.some((step) => /^(partial |final )?(aggregate|distinct|top \d+)$/.test(step));
    if (isReached) carriers.set(stage.stage, { ...stage, goesOn });
  }
  return [...carriers.values()];
}

it.for(queries)('spreads $name', async (query) => {
  const tuning = { maxSplitSize: 1024, coalesce: false, broadcastThreshold: 0 };
  const { answers, inOneTask, stages, eventsOf } = await tables.onEngine([query], { parallelism: 2, tuning });
  expect(answers).toEqual(await tables.plainly([query]));
  expect(inOneTask).toEqual({});

  const carriers = carriersOf(
    BY_SIZE.find((table) => new RegExp(`\\b${table}\\b`).test(query.text)),
    stages,
  );
  const gathered = carriers.filter(
    ({ tasks, purpose, goesOn }) => (tasks === 1 && !/hottest/.test(purpose)) || (goesOn && /gather/.test(purpose)),
  );
  expect([carriers.length > 0, gathered]).toEqual([true, []]);
  // No order of its joins multiplies the rows.
  expect(Math.max(...eventsOf('stageFinished').map(({ rows }) => rows))).toBeLessThanOrEqual(12_000);
});
