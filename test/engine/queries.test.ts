// The queries in test/queries give the answers beside them: in one plain DuckDB, and in the engine under each setting.
import { afterAll, describe, expect, it } from 'vitest';
import { newFolder, removeFolder } from '../support/folder.ts';
import { answersText, openTables, QUERIES, queriesIn } from '../support/queries.ts';

const FILES = ['projections', 'joins', 'aggregates', 'windows', 'ordering', 'sets', 'subqueries', 'one-task'];
// The least split size gives each file a task.
const SPREAD = { maxSplitSize: 1024, coalesce: false };
const SETTINGS = [
  ['the defaults', {}, []],
  ['every join shuffled', { parallelism: 2, tuning: { ...SPREAD, broadcastThreshold: 0 } }, []],
  [
    'broadcasts and JSON',
    { parallelism: 3, cores: 2, serializer: 'json', tuning: { ...SPREAD, skewHandling: false } },
    ['slow'],
  ],
  [
    'split and coalesced partitions',
    { parallelism: 7, tuning: { maxSplitSize: 1024, broadcastThreshold: 300 } },
    ['slow'],
  ],
];

const folder = newFolder();
const tables = await openTables('tables.sql', folder);
afterAll(() => removeFolder(folder));

describe.for(FILES)('%s', (file) => {
  const queries = queriesIn(file);

  it('has the answers of one plain DuckDB', async () => {
    await expect(answersText(await tables.plainly(queries))).toMatchFileSnapshot(`${QUERIES}/${file}.answers`);
  });

  for (const [name, spec, tags] of SETTINGS) {
    it(`gives them with ${name}`, { tags }, async () => {
      const { answers, inOneTask } = await tables.onEngine(queries, spec);
      expect(answers).toEqual(await tables.plainly(queries));
      expect(inOneTask).toEqual(
        file === 'one-task' ? Object.fromEntries(queries.map((one) => [one.name, expect.any(String)])) : {},
      );
    });
  }
});
