// A user's mistake gets one message that names it, and earlier results stay as they were.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { contentsOf, folderWith, newFolder, removeFolder, writeFiles } from '../support/folder.ts';
import { manifestOf, quern, resultsOf, start } from '../support/quern.ts';

const HEADER = 'session_id,action_time,user_id\n';
const GOOD = `${HEADER}a,2026-03-01 10:00:00,1\na,2026-03-01 10:00:05,1\n`;
const spec = { inputs: { actions: { path: 'a.csv' } }, executors: 1, output: { path: 'out' } };

const earlier = newFolder();
let firstRun = null;
afterAll(() => removeFolder(earlier));

async function folderWithResults(files) {
  firstRun ??= quern(writeFiles(earlier, { 'job.yaml': manifestOf(spec), 'a.csv': GOOD }), ['run', 'job.yaml']);
  expect((await firstRun).code).toBe(0);
  const folder = folderWith();
  cpSync(earlier, folder, { recursive: true });
  return writeFiles(folder, files);
}

const set = (...assignments) => ({ args: assignments.flatMap((one) => ['--set', one]) });
const data = (text) => ({ files: { 'a.csv': text } });

it.for([
  ['an unknown field', set('exectors=2'), 2, /no field "exectors"\. Did you mean "executors"\?/],
  ['an unknown parameter', set('params.startage=3'), 2, /"startage"\. Did you mean "startAge"\?/],
  ["Spark's way to write a size", set('memory=4g'), 2, /spec\.memory .*4Gi/],
  ['a bare integer that would be rounded', set('params.categoryIds=[2053013555631882655]'), 2, /quotes/],
  [
    "Spark's way to write a date format",
    set('inputs.actions.dateFormat=dd/MM/yyyy'),
    2,
    /dateFormat must be a strptime/,
  ],
  ['a user filter with no users', set('params.sex=male'), 2, /inputs\.users/],
  ['a flow with one page', set('analysis=page-conversion', 'params.targetPageFlow=1'), 2, /must have 2 values or more/],
  [
    'a flow that is too long',
    set('analysis=page-conversion', `params.targetPageFlow=${'1,'.repeat(1001)}`),
    2,
    /at most 1000/,
  ],
  [
    'a flow of text for pages that are numbers',
    set('analysis=page-conversion', 'params.targetPageFlow=/,/cart'),
    2,
    /page_id: varchar/,
  ],
  ['a list that is too long', set(`params.keywords=${'a,'.repeat(10_001)}`), 2, /keywords may have at most 10000/],
  ['a file too large for a manifest', { files: { 'job.yaml': '#'.repeat(2 ** 21 + 1) } }, 2, /at most 2\.0 MiB/],
  [
    'a spec that is too large',
    { files: { 'job.yaml': manifestOf({ ...spec, params: { sex: 'x'.repeat(6e5) } }) } },
    2,
    /512 KiB/,
  ],
  ['a gap with no unit', set('params.sessionGap=30'), 2, /sessionGap must be a length of time such as 30m/],
  ['a day in a path that no parameter gives', set('inputs.actions.path=a/{{startDate}}'), 2, /needs params\.startDate/],
  ['an output within its input', set('inputs.actions.path=.'), 2, /lies within spec\.inputs\.actions\.path/],
  ['broken YAML', { files: { 'job.yaml': 'spec: [1,\nkind: x: y' } }, 2, /job\.yaml.*line \d/],
  ['a missing file', set('inputs.actions.path=nowhere.csv'), 1, /no file matches .*nowhere\.csv/],
  ['a missing column', data('session_id,user_id,when\na,1,b\n'), 1, /has no column action_time/],
  ['a wrong value', data(`${GOOD}b,2026-03-01 10:00:00,x7\n`), 1, /a\.csv, line 4, column user_id: "x7"/],
  ['a short line', data(`${GOOD}b,2026-03-01 10:00:00\n`), 1, /line 4 has 2 fields where 3/],
  ['an id that a spreadsheet rounded', data(`${GOOD}b,2026-03-01 10:00:00,2.05301E+18\n`), 1, /"2\.05301E\+18"/],
  ['a day that could be a month', data(`${HEADER}a,03/04/2026 10:00:00,1\n`), 1, /dateFormat/],
  [
    'a Delta table',
    { ...set('inputs.actions.path=table'), files: { 'table/a.csv': GOOD, 'table/_delta_log/0.json': '{}' } },
    1,
    /table holds a Delta table/,
  ],
  ['days that the input lacks', set('params.startDate=2027-01-01'), 1, /from 2026-03-01 to 2026-03-01/],
])('refuses %s', async ([, { args = [], files = {} }, exitCode, message]) => {
  const folder = await folderWithResults(files);
  const { ended, scratch } = start(folder, ['run', 'job.yaml', ...args]);
  const { code, stdout, stderr } = await ended;

  expect(stderr).toMatch(message);
  expect(stderr).toMatch(/^Error: [^\n]+\n$/);
  expect({ code, stdout }).toEqual({ code: exitCode, stdout: '' });
  const kept = Object.entries(contentsOf(join(folder, 'out'))).filter(([name]) => !name.startsWith('_failed'));
  expect(Object.fromEntries(kept)).toEqual(contentsOf(join(earlier, 'out')));
  expect(readdirSync(scratch)).toEqual([]);
});

it('records a failed run in _failed, until a run succeeds', { tags: 'slow' }, async () => {
  const folder = await folderWithResults({ 'a.csv': `${GOOD}broken\n`, 'out/notes.txt': 'mine' });
  await quern(folder, ['run', 'job.yaml']);
  const report = JSON.parse(readFileSync(join(folder, 'out/_failed/run.json'), 'utf8'));
  expect(report).toMatchObject({ phase: 'Failed', failure: { reason: 'MalformedInput' } });

  await quern(writeFiles(folder, { 'a.csv': GOOD }), ['run', 'job.yaml']);
  expect(readdirSync(join(folder, 'out')).sort()).toEqual([...readdirSync(join(earlier, 'out')), 'notes.txt'].sort());
});

it.for(['events.jsonl', 'session_detail.csv', 'run.json'])("leaves a user's own %s alone", async (name) => {
  const folder = folderWith({ 'job.yaml': manifestOf(spec), 'a.csv': GOOD, [`out/${name}`]: 'precious' });
  expect(await quern(folder, ['run', 'job.yaml'])).toMatchObject({ code: 1, stderr: expect.stringContaining(name) });
  expect(readFileSync(join(folder, 'out', name), 'utf8')).toBe('precious');
});

it('skips as many bad rows as maxBadRows allows in the whole input, and not one more', { tags: 'slow' }, async () => {
  const filler = 'a,2026-03-01 10:00:07,1\n'.repeat(200);
  const files = { 'a.csv': `${GOOD}b,soon,1\n${filler}c,2026-03-01 10:00:00,?\n` };
  const allowing = (maxBadRows) => ({
    inputs: { actions: { path: 'a.csv', maxBadRows } },
    tuning: { maxSplitSize: 1024 },
  });

  const { report, tables } = await resultsOf(allowing(2), files);
  expect(report.metrics.skippedRows).toBe(2);
  expect(report.warnings.join()).toMatch(/line 4, column action_time: "soon"/);
  expect(tables.session_detail).toHaveLength(202);
  await expect(resultsOf(allowing(1), files)).rejects.toThrow(/ended with 1: .*maxBadRows/);
});
