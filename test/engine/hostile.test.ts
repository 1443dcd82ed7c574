// Hostile text, Chinese, emoji and 19-digit ids reach every kind of file unchanged. test/services has MySQL and S3.
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { contentsOf, folderWith } from '../support/folder.ts';
import { FOLDER, HOSTILE_FILES, hostileJobs } from '../support/hostile.ts';
import { resultsHere } from '../support/in-process.ts';
import { comparable, resultsOf } from '../support/quern.ts';

describe.for(hostileJobs())('$analysis', ({ spec, expected }) => {
  const names = Object.keys(expected);
  const asNumbers = (rows) =>
    rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [name, /^\d\.0$/.test(value) ? value[0] : value])),
    );

  async function tablesIn(output, reader) {
    const { out } = await resultsHere({ ...spec, output: { path: `out ${FOLDER}`, ...output } }, HOSTILE_FILES);
    const copies = Object.entries(contentsOf(out)).map(([name, text]) => [name, Buffer.from(text, 'latin1')]);
    const folder = folderWith(Object.fromEntries(copies));
    const rowsOf = async (name) => comparable(asNumbers(await plainDuckDb(reader(join(folder, name)))));
    return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await rowsOf(name)])));
  }
  const csv = (path) =>
    `FROM read_csv('${path}.csv', all_varchar = true, header = true, delim = ',', quote = '"', escape = '"')`;

  it('writes JSON, through a shuffle between executors', { tags: 'slow' }, async () => {
    expect(Object.values(expected).map((rows) => rows.length)).not.toContain(0);
    expect((await resultsOf({ ...spec, serializer: 'json', parallelism: 3 }, HOSTILE_FILES)).tables).toEqual(expected);
  });

  it('writes Parquet and plain CSV', async () => {
    expect(await tablesIn({ format: 'parquet' }, (path) => `FROM '${path}.parquet'`)).toEqual(expected);
    expect(await tablesIn({ escapeFormulas: false }, csv)).toEqual(expected);
  });

  it('by default changes nothing in CSV but the start of a formula', async () => {
    const guard = ([name, value]) => [name, value?.replace(/^=/, "'=") ?? null];
    const guarded = (rows) => comparable(rows.map((row) => Object.fromEntries(Object.entries(row).map(guard))));
    expect(await tablesIn({}, csv)).toEqual(Object.fromEntries(names.map((name) => [name, guarded(expected[name])])));
  });
});
