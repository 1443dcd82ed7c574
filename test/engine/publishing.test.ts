// One run publishes to a folder at a time. One that froze or died neither blocks the next, nor writes after it.
import { once } from 'node:events';
import { expect, it } from 'vitest';
import { folderWith } from '../support/folder.ts';
import { interruptedAt, marksIn, startWriter, unlistedIn, write } from '../support/publishing.ts';

const OK = { code: 0 };
const BY_DAY = { partitionBy: ['dt'] };
const FENCED = { code: 1, stderr: expect.stringMatching(/Error: (Another|A later) run has .* so this one stops/) };

async function frozenAt(lake, params, call, pattern) {
  const writer = startWriter(lake, params, { env: interruptedAt(call, pattern, 'SIGSTOP') });
  await once(writer.child.stderr, 'data');
  return () => {
    writer.child.kill('SIGCONT');
    return writer.ended;
  };
}

it('changes nothing when it wakes after the next run, wherever it froze while it published', async () => {
  const moments = [
    ['unlink', /run\.json$/],
    ['rename', /b\.jsonl$/],
    ['unlink', /stale\.jsonl$/],
    ['rename', /run\.json$/],
  ];
  const outcomes = moments.map(async ([call, pattern]) => {
    const lake = folderWith();
    await write(lake, { by: 'old', tables: ['a', 'b', 'stale'] });
    const wake = await frozenAt(lake, { by: 'first', tables: ['a', 'b', 'c'] }, call, pattern);
    expect(await write(lake, { by: 'second', tables: ['a', 'b', 'stale'] })).toMatchObject(OK);
    expect(await wake()).toMatchObject(FENCED);
    return [marksIn(lake), unlistedIn(lake)];
  });
  const second = { a: { second: 4 }, b: { second: 4 }, stale: { second: 4 } };
  expect(await Promise.all(outcomes)).toEqual(moments.map(() => [second, []]));
});

it('does not put its results over those of a run that began later, and still adds a partition that is new', async () => {
  const lake = folderWith();
  const wakeTable = await frozenAt(lake, { by: 'first', tables: ['t'] }, 'stat', /_staging.*t\.jsonl$/);
  await write(lake, { by: 'second', tables: ['t'] });
  expect(await wakeTable()).toMatchObject(FENCED);
  expect(marksIn(lake)).toEqual({ t: { second: 4 } });

  const days = folderWith();
  const wakeDay = await frozenAt(days, { by: 'first', days: ['1'], options: BY_DAY }, 'stat', /attempt-/);
  await write(days, { by: 'second', days: ['2'], options: BY_DAY });
  expect(await wakeDay()).toMatchObject(OK);
  expect([marksIn(days), unlistedIn(days)]).toEqual([
    { 'visits/dt=1': { first: 4 }, 'visits/dt=2': { second: 4 } },
    [],
  ]);
});

it('leaves each partition whole, old or new, after a run that was killed while it published', async () => {
  const moments = [
    ['rename', /dt=2\/.*1\.jsonl$/, 'old'],
    ['unlink', /dt=2\/.*1\.jsonl$/, 'killed'],
  ];
  const outcomes = moments.map(async ([call, pattern]) => {
    const lake = folderWith();
    await write(lake, { by: 'old', days: ['1', '2'], options: BY_DAY });
    const env = interruptedAt(call, pattern, 'SIGKILL');
    expect((await write(lake, { by: 'killed', days: ['1', '2'], options: BY_DAY }, { env })).code).toBeNull();
    expect(await write(lake, { by: 'next', days: ['3'], options: BY_DAY })).toMatchObject(OK);
    return [marksIn(lake), unlistedIn(lake).filter((name) => !name.startsWith('_staging/'))];
  });
  const tablesOf = (by) => ({ 'visits/dt=1': { [by]: 4 }, 'visits/dt=2': { [by]: 4 }, 'visits/dt=3': { next: 4 } });
  expect(await Promise.all(outcomes)).toEqual(moments.map(([, , by]) => [tablesOf(by), []]));
});

it('keeps the partitions of all runs that race', async () => {
  const lake = folderWith();
  const days = ['1', '2', '3', '4'];
  const ended = await Promise.all(days.map((day) => write(lake, { by: day, days: [day], options: BY_DAY })));
  expect(ended).toMatchObject(days.map(() => OK));
  expect(marksIn(lake)).toEqual(Object.fromEntries(days.map((day) => [`visits/dt=${day}`, { [day]: 4 }])));
  expect(unlistedIn(lake)).toEqual([]);
});
