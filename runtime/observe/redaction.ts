// Keeps values from a job's data out of its status and its pod's log, which more people may read than its results.
import type { Report } from '../../api/report.ts';
import type { TimedEvent } from '../protocol/events.ts';
import { withoutHotKeys } from './advice/partitions.ts';

type Kinds = ReadonlySet<TimedEvent['kind']>;

const NEVER_LOGGED: Kinds = new Set(['taskFinished', 'resultsShown', 'jobBound'] as const);
const OF_A_BATCH: Kinds = new Set(['computedAgain', 'stageStarted', 'stageFinished', 'decision', 'hotKeys'] as const);

interface LogOptions {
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

export function logLineOf(event: TimedEvent, { isStream, hasOutput }: LogOptions): object | undefined {
  if (NEVER_LOGGED.has(event.kind) || (isStream && OF_A_BATCH.has(event.kind))) return undefined;
  return hasOutput ? withoutValues(event) : event;
}

export function reportWithoutValues({ warningsWithoutValues = [], ...report }: Report): Report {
  const warnings = report.warnings.map((message, index) => warningsWithoutValues[index] ?? message);
  return { ...report, warnings: [...new Set(warnings)], advice: report.advice?.map(withoutHotKeys) };
}
