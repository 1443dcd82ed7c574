// The report's files: written, rebuilt from the event log, kept as history, and guarded while live.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { call } from '../../common/http-client.ts';
import { pageTokenOf } from '../../common/tokens.ts';
import { clientOf } from '../support/console.ts';
import { contentsOf, folderWith, writeFiles } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { launch } from '../support/launched.ts';
import { quern } from '../support/quern.ts';
import { GATED, runIn, runScript, scriptFolder, scriptNamed } from '../support/script.ts';

const rebuilt = async (folder, place) => (await quern(folder, ['report', place, '--out=-'])).stdout;

it('is rebuilt from its event log as it was written, and from a log that was cut or that an earlier release wrote', async () => {
  const { out, report, events } = await resultsHere({ mockData: { rows: 2000 } });
  expect([report.files, report.advice]).toEqual([expect.arrayContaining(['report.html']), []]);
  expect(await rebuilt(out, '.')).toBe(readFileSync(join(out, 'report.html'), 'utf8'));

  const older = events
    .filter(({ kind }) => !['jobBound', 'resultsShown'].includes(kind))
    .map(({ phases: _, scans: __, partitions: ___, ...event }) => JSON.stringify(event));
  writeFileSync(join(out, 'older.jsonl'), `\uFEFF${older.join('\r\n').slice(0, -20)}`);
  expect(await rebuilt(out, 'older.jsonl')).toMatch(
    new RegExp(`>Unfinished<.*id="stage-${report.metrics.stages}"`, 's'),
  );
  expect(await quern(out, ['report', 'top10_category.jsonl'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('not the event log'),
  });
});

it('tells of a failed run in _failed, with its cause as text', async () => {
  const folder = scriptFolder(`export const boom = () => { throw new Error('<img src=x>'); };
    export default defineJob({ run: () => ({ rows: range(1).map(boom, { id: 'bigint' }) }) });`);
  expect((await runIn(folder, ['--events=own.jsonl'])).code).toBe(1);
  const page = readFileSync(join(folder, 'out/_failed/report.html'), 'utf8');
  expect(page).toMatch(/Failed: ScriptFailed.*&lt;img src=x&gt;/s);
  expect(await rebuilt(folder, 'own.jsonl')).toBe(page);
  expect(await runIn(folder, ['--events=own.jsonl'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('exists already'),
  });
});

it("draws a script's own charts, and only warns of one that cannot be drawn", async () => {
  const { eventsOf, report } = await runScript(`export default defineJob({
    charts: [
      { kind: 'areas', title: 'Stack', table: 'rows', by: 'x', per: "'line ' || line", values: { Sum: 'y' } },
      { kind: 'bars', title: 'Even', table: 'rows', by: 'line', where: 'x = 1 AND line % 4 = 0', values: { Half: 'y / 2' } },
      { kind: 'bars', title: 'Wrong', table: 'rows', by: 'lien', values: { Y: 'y' } },
    ],
    run: () => ({ rows: range(18).select({ x: 'id // 9', line: 'id % 9', y: 'id' }).sort(desc('y')) }),
  });`);
  const [stack, even, ...rest] = eventsOf('resultsShown')[0].charts;
  expect(stack.series).toEqual([...[8, 7, 6, 5, 4, 3].map((line) => `line ${line}`), '3 others']);
  expect(stack.groups[0].points.map(({ values }) => values.at(-1))).toEqual([0 + 1 + 2, 9 + 10 + 11]);
  expect(even.groups[0].points.map(({ label, values }) => [label, ...values])).toEqual([
    ['8', 8.5],
    ['4', 6.5],
    ['0', 4.5],
  ]);
  expect([rest, report.warnings]).toEqual([[], [expect.stringMatching(/^Left out the chart "Wrong": .*lien/)]]);
});

async function gatedDriver(history) {
  const gates = folderWith();
  const driver = await launch(
    { ...GATED, script: { inline: scriptNamed('gated.ts') }, params: { gates }, executors: 0 },
    { history },
  );
  const live = await new Promise((resolve) =>
    driver.child.stderr.on('data', (text) => /"livePage"/.test(text) && resolve(/http:[^"]+/.exec(text)[0])),
  );
  return {
    ...driver,
    gates,
    live: clientOf(live, { authorization: `Bearer ${pageTokenOf('t')}` }),
    tell: (route, body) => call(`${driver.url}/${route}`, { token: 't', body, timeoutMs: 10_000 }),
  };
}

it("keeps the history of a job that the operator ends, with its executors' last lines, and serves only its own machine", async () => {
  const history = join(folderWith(), 'shop/job/run-1');
  const { live, tell, ended } = await gatedDriver(history);
  const asked = [
    {},
    { host: 'shop.test' },
    { 'sec-fetch-site': 'cross-site' },
    { authorization: '' },
    { authorization: 'Bearer t' },
  ].map(async (headers) => (await live.ask('', { headers })).status);
  expect(await Promise.all(asked)).toEqual([200, 403, 403, 401, 401]);

  const logs = [{ pod: 'job-exec-1', text: 'No such device\n' }];
  for (const _ of [1, 2]) await tell('last-words', { logs });
  await expect(tell('last-words', { logs: [{ pod: '../job', text: '' }] })).rejects.toThrow('400');
  await tell('release', { cause: 'Every executor crashed.' });
  expect((await ended).stderr).not.toContain(pageTokenOf('t'));
  const { 'report.html': page, 'events.jsonl': log, ...rest } = contentsOf(history);
  expect(rest).toEqual({ 'executors/job-exec-1.log': 'No such device\n' });
  expect(page).toMatch(/Every executor crashed.*No such device/s);
  expect(log.match(/"executorLog"|"runFinished"/g)).toEqual(['"executorLog"', '"runFinished"']);
});

it('only warns of a history that it cannot write', async () => {
  const { gates, outcome } = await gatedDriver(join(folderWith({ file: '' }), 'file/run-1'));
  writeFiles(gates, { first: '', second: '' });
  expect(await outcome()).toMatchObject({
    phase: 'Succeeded',
    warnings: [expect.stringContaining('Cannot keep the history')],
  });
});
