// A schedule's decisions, minute by minute.
import { expect, it } from 'vitest';
import { runDateOf } from '../../api/run-dates.ts';
import { scheduleFrom } from '../support/schedule.ts';

it.for([
  [
    'a time that is skipped',
    '2026-03-28T12:00:00Z',
    '30 2 * * *',
    48,
    ['2026-03-29T01:00:00Z', '2026-03-30T00:30:00Z'],
  ],
  [
    'a time that comes twice',
    '2026-10-24T12:00:00Z',
    '30 2 * * *',
    48,
    ['2026-10-25T00:30:00Z', '2026-10-26T01:30:00Z'],
  ],
  ['every hour', '2026-10-24T23:30:00Z', '@hourly', 3, ['00', '01', '02'].map((hour) => `2026-10-25T${hour}:00:00Z`)],
])('runs each slot once when the clocks change: %s (O20)', ([, start, schedule, hours, slots]) => {
  const state = scheduleFrom(start, { schedule, timeZone: 'Europe/Berlin' });
  for (let quarter = 0; quarter < hours * 4; quarter++) state.run(0.25);
  expect(state.slots()).toEqual(slots);
  expect(new Set(state.made.map(({ metadata }) => metadata.name)).size).toBe(slots.length);
});

it('takes an edited schedule from now on, and runs none of its past slots (O20)', () => {
  const state = scheduleFrom('2026-03-01T00:00:00Z', { schedule: '0 2 * * *' }).run(12);
  state.edit({ schedule: '0 9 * * *' }).run(24).edit({ timeZone: 'America/Noronha' }).edit({ suspend: false }).run(24);
  expect(state.slots()).toEqual(['2026-03-01T02:00:00Z', '2026-03-02T09:00:00Z', '2026-03-03T11:00:00Z']);
});

it("gives a late run its slot's day, in the schedule's zone, and names the slots that it missed", () => {
  const state = scheduleFrom('2026-03-01T00:00:00Z', { schedule: '30 2 * * *', timeZone: 'Asia/Shanghai' });
  const [job, ...others] = state.run(0).sleep(89).run(0).made;
  expect([job.metadata.name, runDateOf(job.spec), others]).toEqual(['nightly-20260303-1830', '2026-03-04', []]);
  expect(state.notices[0].message).toMatch(/slots from 2026-03-01T18:30:00Z to 2026-03-02T18:30:00Z got no job/);
});

it('drops a slot that is past its starting deadline', () => {
  const state = scheduleFrom('2026-03-01T00:00:00Z', { schedule: '0 2 * * *', startingDeadlineSeconds: 3600 });
  expect(state.run(0).sleep(4).run(0).sleep(22.5).run(0).slots()).toEqual(['2026-03-02T02:00:00Z']);
  expect(state.notices.map(({ reason }) => reason)).toEqual(['MissedSlots', 'Scheduled']);
});

it.for([
  ['Allow', ['01', '02', '03'], ['01', '02', '03']],
  ['Forbid', ['01'], ['01', '03']],
  ['Replace', ['03'], ['03']],
])('meets an unfinished job with %s', ([concurrencyPolicy, during, after]) => {
  const state = scheduleFrom('2026-03-01T00:30:00Z', { schedule: '@hourly', concurrencyPolicy }).run(3);
  const hours = () => state.jobs.map(({ spec }) => spec.runTime.slice(11, 13));
  expect(hours()).toEqual(during);
  state.finish('Succeeded');
  expect(hours()).toEqual(after);
});

it('makes no job while suspended, and then only that of the last slot', () => {
  const state = scheduleFrom('2026-03-01T00:30:00Z', { schedule: '@hourly', suspend: true }).run(5);
  expect(state.slots()).toEqual([]);
  expect(state.edit({ suspend: false }).slots()).toEqual(['2026-03-01T05:00:00Z']);
});

it('keeps the newest jobs of each outcome, and never runs a slot again whose job is gone', () => {
  const state = scheduleFrom('2026-03-01T00:30:00Z', { schedule: '@hourly', successfulJobsHistoryLimit: 2 });
  state.run(3).finish('Succeeded').run(2).finish('Failed');
  expect(state.jobs.map(({ spec }) => spec.runTime.slice(11, 13))).toEqual(['02', '03', '05']);
  state.edit({ successfulJobsHistoryLimit: 0, failedJobsHistoryLimit: 0 }).run(0.25);
  expect([state.jobs.length, state.made.length]).toEqual([0, 5]);
  expect(state.schedule.status.lastSuccessfulTime).toBe('2026-03-01T03:30:00.000Z');
});

it.for([
  [{ schedule: '0 0 30 2 *' }, /no such day/],
  [{ schedule: '9-5 * * * *' }, /has no slot/],
  [{ schedule: '@daily', jobTemplate: { spec: { script: { path: '/job.ts' } } } }, /script\.path/],
])('says at once why %j will never run', ([spec, message]) => {
  const state = scheduleFrom('2026-03-01T00:00:00Z', spec).run(48);
  expect([state.schedule.status.message, state.made]).toEqual([expect.stringMatching(message), []]);
});
