// The bounds of the rows that a checkpoint keeps for repairing MySQL.
import { expect, it } from 'vitest';
import { expireHistory } from '../../runtime/stream/state/history.ts';

const run = (batch, day, mebibytes) => ({
  firstBatch: batch,
  batch,
  day: `2026-03-${day}`,
  rows: 1,
  files: [{ name: `state/${batch}`, bytes: mebibytes * 2 ** 20, partition: 0 }],
});

it.for([
  ['all that is within the limits', [run(3, 13, 512), run(5, 20, 512)], [3, 5], 2],
  ['7 days', [run(3, 12, 1), run(5, 13, 1)], [5], 3],
  ['1 GiB', [run(3, 20, 1), run(4, 20, 1), run(5, 20, 1024)], [5], 4],
  ['nothing of a batch that is too large by itself', [run(3, 20, 1), run(5, 20, 1025)], [], 5],
])('keeps %s, and knows the last batch that it forgot', ([, runs, kept, forgotten]) => {
  const history = expireHistory({ runs, forgotten: 2, waived: 0 }, '2026-03-20T23:59:59.000Z');
  expect([history.runs.map(({ batch }) => batch), history.forgotten]).toEqual([kept, forgotten]);
});
