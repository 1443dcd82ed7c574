// A param that nothing uses is an error, and a list's elements arrive as they were written.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { jobSpec } from '../../api/analysis-job.ts';
import { paramsFrom, schemaOf } from '../../console/form.ts';
import { ANALYSES } from '../../jobs/index.ts';
import { z } from '../../runtime/index.ts';
import { bindJob } from '../../runtime/sdk/job/binding.ts';
import { sparkSqlJob } from '../../runtime/spark/sql-job.ts';
import { folderWith } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { manifestOf, quern } from '../support/quern.ts';
import { runIn, runScript, scriptFolder } from '../support/script.ts';

const FILES = { 't/date=2026-03-01/a.csv': 'id,v\n1,2\n', 't/date=2026-03-02/a.csv': 'id,v\n2,3\n' };
const DAYS = { startDate: '2026-03-02', endDate: '2026-03-02' };
const UNFILTERED = { sql: { ids: 'select id from t' }, inputs: { t: { path: 't' } }, params: DAYS };
const OF_DAY = { t: { path: 't/date={{startDate}}' } };
const HOW_TO_FILTER = /has startDate and endDate, which no query.*where date between \$startDate and \$endDate/;

const bound = (definition, spec, taskParams) =>
  bindJob({ definition }, jobSpec.parse({ analysis: 'session', mockData: {}, ...spec }), taskParams);

it('refuses days that no query and no path uses, on both engines and before the run', async () => {
  const { code, stderr } = await quern(folderWith({ 'job.yaml': manifestOf(UNFILTERED) }), ['validate', 'job.yaml']);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(HOW_TO_FILTER) });
  expect(() => bound(sparkSqlJob(UNFILTERED), { params: DAYS })).toThrow(HOW_TO_FILTER);
  await expect(resultsHere({ ...UNFILTERED, inputs: OF_DAY }, FILES)).rejects.toThrow('has endDate, which no query');
});

it.for([
  { sql: { ids: 'select id from t where date between $startDate and $endDate' } },
  { inputs: OF_DAY, params: { startDate: 'yesterday' }, runTime: '2026-03-03' },
])('takes the days that %j uses', async (spec) => {
  expect((await resultsHere({ ...UNFILTERED, ...spec }, FILES)).tables.ids).toEqual([{ id: '2' }]);
});

it.for([
  ['an object', z.object({ least: z.number().default(1) })],
  ['a transformed object', z.object({ least: z.number().default(1) }).transform((all) => all)],
])('lets a path use a day that %s lacks, and refuses any other param', ([, params]) => {
  const { spec } = bound({ params }, { inputs: OF_DAY, params: { startDate: '2026-03-02' } });
  expect(spec.inputs.t.path).toBe('t/date=2026-03-02');
  expect(() => bound({ params }, { inputs: OF_DAY, params: DAYS })).toThrow('no field "endDate"');
});

it("refuses days for ad-clicks, but ignores those of a task row's other analyses", () => {
  const spec = { analysis: 'ad-clicks', stream: { until: 'drained' } };
  expect(() => bound(ANALYSES['ad-clicks'], { ...spec, params: DAYS })).toThrow('no field "startDate"');
  expect(bound(ANALYSES['ad-clicks'], spec, DAYS).warnings).toEqual([expect.stringContaining('startDate, endDate')]);
});

it('counts a read, a query, a check and a path as uses of a script with no schema', async () => {
  const { tables, said } = await runScript(
    `export default defineJob({ run({ params, check }) {
      check(range(1), () => say(params.late));
      return { ids: sql('select id from t where v >= $least and v < ' + params.most) };
    } });`,
    { inputs: OF_DAY, params: { startDate: '2026-03-02', least: 1, most: 9, late: 'seen' } },
    FILES,
  );
  expect([tables.ids, said]).toEqual([[{ id: '2' }], ['seen']]);
});

it('commits nothing of a script that never read a param, which it can clone', async () => {
  const script = (read) => `export default defineJob({ async run({ params }) {
    say(${read});
    await sql('select $least as n', { least: 5 }).write('written');
  } });`;
  const spec = { params: { ...DAYS, least: 1 } };
  const folder = scriptFolder(script('params.endDate'), spec);
  const { code, stderr } = await runIn(folder);
  expect(stderr).toMatch(/never read spec\.params\.startDate, spec\.params\.least\. Remove them, or declare/);
  expect([code, existsSync(join(folder, 'out/written'))]).toEqual([2, false]);
  expect((await runScript(script('structuredClone(params)'), spec)).said).toEqual([spec.params]);
});

it('fails a stream that never read a param before its first batch commits', async () => {
  const script = `export default defineJob({
    stream: { input: 't', state: { ids: { key: { id: 'bigint' } } } },
    async run({ input, batch }) { say(batch.number); await batch.state('ids').put(input('t').select('id')); } });`;
  const spec = { inputs: UNFILTERED.inputs, stream: { until: 'drained' }, checkpoint: 'checkpoint' };
  const folder = scriptFolder(script, { ...spec, params: { least: 1 } }, FILES);
  expect((await runIn(folder)).stderr).toContain('never read spec.params.least');
  const { code, stdout } = await runIn(folder, ['--set', 'params=null']);
  expect([code, stdout]).toEqual([0, expect.stringContaining('said 1')]);
});

it("splits keywords in a string and in a task row, but not in a manifest's list", async () => {
  const keywordsOf = (params, taskParams) => bound(ANALYSES.session, { params }, taskParams).params.keywords;
  expect(keywordsOf({ keywords: 'a, b' })).toEqual(['a', 'b']);
  expect(keywordsOf({}, { keywords: ['a,b'] })).toEqual(['a', 'b']);
  expect(keywordsOf({ keywords: ['c,d'] }, { keywords: ['a,b'] })).toEqual(['c,d']);
  const files = { 'a.csv': 'session_id,action_time,search_keyword\nboth,0,"a,b"\none,0,a\n' };
  const { tables } = await resultsHere(
    { inputs: { actions: { path: 'a.csv' } }, params: { keywords: ['a,b'] } },
    files,
  );
  expect(tables.session_random_extract).toMatchObject([{ session_id: 'both' }]);
});

it("takes a keyword with a comma from the console's form", () => {
  const posted = (keywords, params = {}) => paramsFrom({ schema: schemaOf(ANALYSES.session), params }, { keywords });
  expect(posted('a, b')).toEqual({ keywords: ['a', 'b'] });
  expect(posted('["a, b", "c"]')).toEqual({ keywords: ['a, b', 'c'] });
  expect(posted('["a,b"]', { keywords: ['a,b'] })).toEqual({ keywords: ['a,b'] });
});
