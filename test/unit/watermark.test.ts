// A stream's watermark against its rule, over random arrivals and batches.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { advanceWatermark } from '../../runtime/stream/watermark.ts';
import { runs } from '../support/setup.ts';

const three = fc.tuple(fc.nat(5), fc.nat(5), fc.nat(5));
const timeOf = (batch) => String(batch).padStart(4, '0');

/** Each batch reports its own number as its time, so the watermark names the batch that it has come to. */
function play(batches) {
  const arrived = [0, 0, 0];
  const read = [0, 0, 0];
  let watermark = {};
  return batches.map(([arriving, reading], batch) => {
    for (const source of arrived.keys()) {
      arrived[source] += arriving[source];
      read[source] = Math.min(arrived[source], read[source] + reading[source]);
    }
    const waiting = [...arrived.keys()].filter((source) => read[source] < arrived[source]);
    const backlog = Object.fromEntries(
      waiting.map((source) => [source, [String(read[source]), String(arrived[source])]]),
    );
    watermark = advanceWatermark(watermark, timeOf(batch), backlog);
    return { arrived: [...arrived], read: [...read], time: watermark.time, isCaughtUp: waiting.length === 0 };
  });
}

it('never passes input that had arrived, and has caught up when the stream has', async () => {
  const property = fc.asyncProperty(fc.array(fc.tuple(three, three), { minLength: 1 }), async (batches) => {
    const history = play(batches);
    for (const [batch, { read, time, isCaughtUp }] of history.entries()) {
      const due = history[Number(time)]?.arrived ?? [0, 0, 0];
      expect(read.every((offset, source) => offset >= due[source])).toBe(true);
      expect(time === timeOf(batch)).toBe(isCaughtUp);
    }
  });
  await fc.assert(property, runs(300));
});

it('keeps moving in a stream that is always behind', () => {
  const steady = Array.from({ length: 50 }, () => [
    [2, 2, 2],
    [2, 2, 2],
  ]);
  const history = play([
    [
      [6, 0, 0],
      [0, 0, 0],
    ],
    ...steady,
  ]);
  expect([history.some(({ isCaughtUp }) => isCaughtUp), Number(history.at(-1).time) > 40]).toEqual([false, true]);
});
