// A stream's watermark: the newest event time for which all input that had arrived by then has been read.

import type { Backlog } from '../catalog/stream-source.ts';
import type { Watermark } from './log-entries.ts';

const later = (a: string | undefined, b: string | undefined): string | undefined =>
  a === undefined || (b !== undefined && b > a) ? b : a;

function hasCaughtUp(ends: Readonly<Record<string, string>>, backlog: Backlog): boolean {
  return Object.entries(backlog).every(
    ([name, [from]]) => !Object.hasOwn(ends, name) || BigInt(from) >= BigInt(ends[name] ?? 0),
  );
}

/**
 * `newest` is the batch's newest time, and `backlog` what the batch leaves waiting. A time is held back behind a barrier
 * at the backlog's end. One barrier at a time is enough to keep the watermark moving in a stream that never catches up.
 */
export function advanceWatermark(before: Watermark, newest: string | undefined, backlog: Backlog): Watermark {
  const seen = later(before.seen, newest);
  if (Object.keys(backlog).length === 0) return { seen, time: seen };
  const { barrier } = before;
  if (barrier && !hasCaughtUp(barrier.ends, backlog)) return { ...before, seen };
  const time = barrier?.time ?? before.time;
  if (seen === undefined || seen === time) return { seen, time };
  const ends = Object.fromEntries(Object.entries(backlog).map(([name, [, until]]) => [name, until]));
  return { seen, time, barrier: { time: seen, ends } };
}
