// What `uuid()` and `random()` give: other values in every job and column, and the same ones in every attempt.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { range } from '../../runtime/index.ts';
import { onEngine } from '../support/engine.ts';
import { folderWith } from '../support/folder.ts';
import { manifestOf, quern, resultsIn } from '../support/quern.ts';
import { runScript } from '../support/script.ts';

const RUN_TIME = '2026-03-01T00:00:00Z';
const QUERY = 'select uuid() as a, uuid() as b, random() as c from range(5)';

it('gives other values to another job with the same runTime, and its own again to a rerun', async () => {
  const folder = folderWith();
  const valuesOf = async (name, path, sizing = {}) => {
    const spec = { sql: { one: QUERY, two: QUERY }, runTime: RUN_TIME, output: { path, format: 'json' }, ...sizing };
    const manifest = join(folderWith({ 'job.yaml': manifestOf(spec, name) }), 'job.yaml');
    expect(await quern(folder, ['run', manifest])).toMatchObject({ code: 0 });
    return Object.values(resultsIn(path).tables).flatMap((rows) => rows.flatMap(Object.values));
  };
  const first = await valuesOf('first', join(folder, 'first'));
  const second = await valuesOf('second', join(folder, 'second'));
  expect(new Set([...first, ...second]).size).toBe(2 * 2 * 5 * 3);
  expect(await valuesOf('first', join(folder, 'first'), { memory: '2Gi' })).toEqual(first);
});

it('seeds by what a job computes, where its name and runTime are the same', async () => {
  const ids = range(3).select({ id: 'uuid()' });
  const drawn = async (timeZone) => (await onEngine([ids], { runTime: RUN_TIME, timeZone })).rows[0];
  expect(await drawn('UTC')).not.toEqual(await drawn('Asia/Tokyo'));
});

it('fills all 122 bits of a UUID of version 4', async () => {
  const texts = range(2000).select({ id: 'uuid()::VARCHAR' });
  const digits = texts.aggregate([], {
    versions: "string_agg(DISTINCT id[15], '' ORDER BY id[15])",
    variants: "string_agg(DISTINCT id[20], '' ORDER BY id[20])",
  });
  expect((await onEngine([digits])).rows).toEqual([[{ versions: '4', variants: '89ab' }]]);
});

it('does not draw the rows of a part that runs as one task again when their executor is lost', async () => {
  const script = `export default defineJob({ async run() {
      const drawn = sql('select id, uuid() as key from numbers positional join (select 1)', { numbers: range(1000) });
      await drawn.repartition(2, ['key']).foreachPartition(record);
    } });
    export function record(rows, _, { partition, attempt }) {
      if (partition === 1 && attempt === 1) process.kill(process.pid, 'SIGKILL');
      for (const { id } of rows) note(id);
    }`;
  const { notes, report } = await runScript(script, { executors: 1, tuning: { coalesce: false } });
  expect(report.metrics.executorsLost).toBe(1);
  expect(notes.map(Number).sort((a, b) => a - b)).toEqual([...Array(1000).keys()]);
});
