// What a driver's pod logs of each event. More people may read a log than a job's results.
import type { TimedEvent } from '../protocol/events.ts';

type Kinds = ReadonlySet<TimedEvent['kind']>;

const UNTOLD: Kinds = new Set(['taskFinished', 'resultsShown', 'jobBound'] as const);
const OF_A_BATCH: Kinds = new Set(['computedAgain', 'stageStarted', 'stageFinished', 'decision', 'hotKeys'] as const);

export interface Logging {
  readonly isStream: boolean;
  /** A job with no output has no other place than its log for values from its data. */
  readonly hasOutput: boolean;
}

/** An error may still name the value that caused it. */
function withoutValues(event: TimedEvent): object {
  switch (event.kind) {
    case 'hotKeys':
      return { ...event, keys: event.keys.map(({ rows }) => ({ rows })) };
    case 'warning':
      return { time: event.time, kind: event.kind, message: event.withoutValues ?? event.message };
    case 'runFinished':
      return { ...event, accumulators: undefined, earlier: undefined };
    default:
      return event;
  }
}

export function logLineOf(event: TimedEvent, { isStream, hasOutput }: Logging): object | undefined {
  if (UNTOLD.has(event.kind) || (isStream && OF_A_BATCH.has(event.kind))) return undefined;
  return hasOutput ? withoutValues(event) : event;
}
