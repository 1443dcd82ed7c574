// A schedule that follows its jobs' advice.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { reportUpdate } from '../../api/driver-protocol.ts';
import { bytesOf } from '../../common/memory.ts';
import { scheduleFrom } from '../support/schedule.ts';

const TEMPLATE = { analysis: 'session', inputs: {}, memory: '1Gi', executors: 4, tuning: { strict: true } };
const SPILL = { rule: 'spill', message: '', patch: { memory: '4Gi', tuning: { maxSplitSize: '128Mi' } } };
const IDLE = { rule: 'idle-cores', message: '', patch: { executors: 1 } };
const SERIALIZER = { rule: 'slow-serializer', message: '', patch: { serializer: 'parquet-zstd' } };
const short = (memory) => ({ rule: 'too-little-memory', message: '', patch: { memory } });
const lacking = (memory) => ({ reason: 'OutOfMemory', advice: [short(memory)] });

function tuned(autotune, more = {}) {
  const jobTemplate = { spec: structuredClone(TEMPLATE) };
  const state = scheduleFrom('2026-03-01T12:00:00Z', { schedule: '@daily', jobTemplate, autotune, ...more }).run(24);
  return {
    state,
    /** Ends the last job so, and returns the spec of the next. */
    after({ seconds = 100, rows = 1000, advice = [], reason, ...more }) {
      const metrics = { runSeconds: seconds, inputRows: rows };
      state.finish(reason ? 'Failed' : 'Succeeded', {
        metrics,
        advice,
        failure: reason && { reason, message: '' },
        ...more,
      });
      const { runTime: _, timeZone: __, ...spec } = state.run(24).made.at(-1).spec;
      return spec;
    },
    story: () => state.notices.map(({ reason }) => reason).filter((reason) => reason.startsWith('Tuning')),
  };
}

it('changes nothing without autotune', () => {
  expect(tuned(undefined).after({ advice: [SPILL, IDLE] })).toEqual(TEMPLATE);
});

it('gives the next job the advice within the bounds, keeps what was no worse, and never changes its own spec', () => {
  const { after, state, story } = tuned(
    { memory: { max: '2Gi' }, executors: { min: 2 } },
    { successfulJobsHistoryLimit: 0 },
  );
  const first = { ...TEMPLATE, memory: '2Gi', executors: 2, tuning: { strict: true, maxSplitSize: '128Mi' } };
  expect(after({ advice: [SPILL, IDLE] })).toEqual(first);
  expect(after({ seconds: 110, advice: [SPILL, SERIALIZER] })).toEqual({ ...first, serializer: 'parquet-zstd' });
  expect(after({ seconds: 90 })).toEqual({ ...first, serializer: 'parquet-zstd' });
  expect(story()).toEqual(['Tuning', 'TuningKept', 'Tuning', 'TuningKept']);
  expect(state.schedule.spec.jobTemplate.spec).toEqual(TEMPLATE);
});

it('gives no job more than the template, unless a bound allows it', () => {
  expect(tuned({}).after({ advice: [SPILL, { ...IDLE, patch: { executors: 8 } }] })).toEqual(TEMPLATE);
});

it.for([{ seconds: 130 }, { reason: 'DeadlineExceeded' }, { raisedMemory: { executor: '1536Mi' } }])(
  'goes back after %j, and lets that advice rest for a month',
  (outcome) => {
    const { after, story } = tuned({});
    const proven = after({ advice: [SERIALIZER] });
    expect(after({ advice: [IDLE] }).executors).toBe(1);
    expect(after(outcome)).toEqual(proven);
    expect(story().at(-1)).toBe('TuningReverted');
    const counts = Array.from({ length: 30 }, () => after({ advice: [IDLE] }).executors);
    expect(counts).toEqual([...Array(29).fill(4), 1]);
  },
);

it('blames a patch neither for more input nor for a missing file', () => {
  const { after, story } = tuned({});
  after({ advice: [IDLE] });
  expect(after({ reason: 'InputNotFound' }).executors).toBe(1);
  expect(after({ seconds: 200, rows: 2000 }).executors).toBe(1);
  expect(story()).toEqual(['Tuning', 'TuningKept']);
});

it('raises the memory of a job that fails for lack of it, step by step up to its bound', () => {
  const { after } = tuned({ memory: { max: '3Gi' } });
  expect(['2Gi', '4Gi', '6Gi'].map((memory) => after(lacking(memory)).memory)).toEqual(['2Gi', '3Gi', '3Gi']);
});

it('goes on raising memory after a trial that still lacked it, and keeps it through other failures', () => {
  const { after } = tuned({ memory: { max: '8Gi' } });
  expect(after({ advice: [short('2Gi')] }).memory).toBe('2Gi');
  expect(after(lacking('4Gi')).memory).toBe('4Gi');
  const later = [{}, { reason: 'ScriptFailed' }, { reason: 'DeadlineExceeded' }, {}];
  expect(later.map((outcome) => after(outcome).memory)).toEqual(Array(4).fill('4Gi'));
});

it('does not try again what no node had room for, even with no good run to compare', () => {
  const { after } = tuned({ memory: { max: '8Gi' } });
  const outcomes = [lacking('8Gi'), { reason: 'StartDeadlineExceeded' }, lacking('8Gi')];
  expect(outcomes.map((outcome) => after(outcome).memory)).toEqual(['8Gi', '1Gi', '1Gi']);
});

it('gives back what it saved when a job dies with no advice', () => {
  const { after } = tuned({});
  after({ advice: [{ rule: 'too-much-memory', message: '', patch: { memory: '512Mi' } }, SERIALIZER] });
  expect(after({}).memory).toBe('512Mi');
  expect(after({ reason: 'OutOfMemory' })).toEqual({ ...TEMPLATE, serializer: 'parquet-zstd' });
});

it('saves nothing for a quiet day, unless such days become the rule', () => {
  const { after } = tuned({});
  after({ rows: 1e6 });
  const counts = Array.from({ length: 8 }, () => after({ rows: 500, advice: [IDLE] }).executors);
  expect(counts).toEqual([...Array(7).fill(4), 1]);
});

it('gives back what it saved once the input has outgrown it, at a stroke or day by day', () => {
  const sudden = tuned({});
  const gradual = tuned({});
  for (const { after } of [sudden, gradual]) expect(after({ rows: 1000, advice: [IDLE] }).executors).toBe(1);
  expect(sudden.after({ rows: 2e6, seconds: 4000 }).executors).toBe(4);
  expect([1500, 2200, 3300].map((rows) => gradual.after({ rows }).executors)).toEqual([1, 1, 4]);
});

it('starts afresh from a changed template, and learns nothing from a job of the old one', () => {
  const { after, state } = tuned({});
  after({ advice: [IDLE] });
  state.edit({ jobTemplate: { spec: { ...TEMPLATE, executors: 6 } } });
  expect(after({ advice: [SERIALIZER] })).toEqual({ ...TEMPLATE, executors: 6 });
});

it('takes no field from a driver that could grant a right, change a result or spoil the job', () => {
  const patch = {
    image: 'other',
    serviceAccountName: 'admin',
    memory: '512Mi',
    tuning: { strict: false },
    stream: { maxFilesPerBatch: 9 },
  };
  const advice = reportUpdate.shape.report.shape.advice.parse([
    { ...IDLE, patch },
    { ...SERIALIZER, patch: { serializer: 'kryo' } },
  ]);
  expect(tuned({}).after({ advice })).toEqual({ ...TEMPLATE, memory: '512Mi' });
});

it('stays within its bounds whatever it is advised, and however runs end', async () => {
  const patch = fc.record(
    { memory: fc.constantFrom('384Mi', '768Mi', '2Gi', '64Gi', 'much'), executors: fc.integer({ min: -1, max: 50 }) },
    { requiredKeys: [] },
  );
  const advice = fc.array(fc.record({ rule: fc.constantFrom('a', 'b', 'c', 'd'), patch }), { maxLength: 3 });
  const outcome = fc.record({
    seconds: fc.nat(300),
    advice,
    reason: fc.constantFrom(undefined, undefined, 'OutOfMemory', 'TaskFailed'),
  });
  await fc.assert(
    fc.property(fc.array(outcome, { maxLength: 8 }), (outcomes) => {
      const { after } = tuned({ memory: { min: '768Mi', max: '4Gi' }, executors: { min: 2, max: 9 } });
      for (const { memory, executors } of outcomes.map(after)) {
        expect(bytesOf(memory) / 2 ** 20).toSatisfy((size) => size >= 768 && size <= 4096);
        expect(executors).toSatisfy((count) => count >= 2 && count <= 9);
      }
    }),
    { numRuns: 40 },
  );
});
