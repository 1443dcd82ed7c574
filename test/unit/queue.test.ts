// The operator's work queue, on a fake clock.
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { WorkQueue } from '../../operator/kube/work-queue.ts';

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

it('works on a key once more, and not at once, however often it changes meanwhile', async () => {
  const starts = [];
  const work = (key) => {
    starts.push([key, Date.now()]);
    return new Promise((resolve) => setTimeout(resolve, 100));
  };
  const queue = new WorkQueue({ work, failed: expect.unreachable });
  for (const key of ['a', 'a', 'b', 'a']) queue.add(key);
  await vi.runAllTimersAsync();
  expect(starts).toEqual([
    ['a', 0],
    ['b', 0],
    ['a', 100],
  ]);
});

it('retries a failure after growing delays', async () => {
  const failures = [];
  const work = async () => (failures.length < 4 ? Promise.reject(new Error('conflict')) : undefined);
  new WorkQueue({ work, failed: () => failures.push(Date.now()) }).add('a');
  await vi.runAllTimersAsync();
  expect(failures).toEqual([0, 250, 750, 1750]);
});
