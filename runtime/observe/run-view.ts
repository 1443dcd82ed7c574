// A run as the adviser and the report see it, beside its `Report`.
import type { Settings } from '../../api/settings.ts';
import type { EventOf } from '../protocol/events.ts';
import type { ExecutorSummary, TimedMessage } from './executor-summaries.ts';
import { queryLine } from './explain-text.ts';
import type { StageSummary } from './stage-summaries.ts';

const MOST_BATCHES = 120;
const MOST_LOGS = 50;
const MOST_REPEATS = 1000;

/** The events that are kept as they came. */
export interface RetainedEvents {
  job?: EventOf<'jobBound'>;
  results?: EventOf<'resultsShown'>;
  evictedBlocks: number;
  readonly batches: EventOf<'batchFinished'>[];
  readonly repeats: EventOf<'computedAgain'>[];
  readonly logs: EventOf<'executorLog'>[];
  /** Decisions that concern no stage. */
  readonly notes: string[];
}

export interface RunView extends Readonly<RetainedEvents> {
  readonly name: string;
  readonly settings: Settings;
  readonly stages: readonly StageSummary[];
  readonly executors: readonly ExecutorSummary[];
  readonly failures: readonly TimedMessage[];
}

export const noRetainedEvents = (): RetainedEvents => ({
  evictedBlocks: 0,
  batches: [],
  repeats: [],
  logs: [],
  notes: [],
});

function keepLast<T>(items: T[], item: T, most: number): void {
  if (items.push(item) > most) items.shift();
}

export function retainEvent(retained: RetainedEvents, event: EventOf): void {
  if (event.kind === 'jobBound') retained.job = event;
  else if (event.kind === 'resultsShown') retained.results = event;
  else if (event.kind === 'cacheEvicted') retained.evictedBlocks += event.blocks.length;
  else if (event.kind === 'batchFinished') keepLast(retained.batches, event, MOST_BATCHES);
  else if (event.kind === 'computedAgain') keepLast(retained.repeats, event, MOST_REPEATS);
  else if (event.kind === 'executorLog') keepLast(retained.logs, event, MOST_LOGS);
  else if (event.kind === 'sparkQuery') keepLast(retained.notes, queryLine(event), MOST_LOGS);
  else if (event.kind === 'decision' && event.stages.length === 0) keepLast(retained.notes, event.message, MOST_LOGS);
}
