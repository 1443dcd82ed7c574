// Prints a run's stages for `quern explain`, with the adaptive decisions that followed each.
import { counted, shownBytes, shownSeconds } from '../../common/words.ts';
import type { RunEvent } from '../protocol/events.ts';

export function hotKeyLines({ keys, rows: all }: Extract<RunEvent, { kind: 'hotKeys' }>): string[] {
  return keys.map(({ key, rows }) => `${key} has about ${Math.round((100 * rows) / all)}% of the rows`);
}

export function queryLine({ purpose, seconds, rows }: Extract<RunEvent, { kind: 'sparkQuery' }>): string {
  return `Spark took ${shownSeconds(seconds)} to ${purpose}, and gave ${counted(rows, 'row')}.`;
}

/** The stage under which an event is printed, and its line. */
function lineOf(event: RunEvent): [stage: number, label: string, text: string][] {
  switch (event.kind) {
    case 'stageStarted':
      return [
        [event.stage, 'runs', event.steps.join(' → ')],
        [event.stage, 'to', event.purpose],
      ];
    case 'stageFinished':
      return [[event.stage, 'gave', `${counted(event.rows, 'row')}, ${shownBytes(event.bytes)}`]];
    case 'hotKeys':
      return hotKeyLines(event).map((line) => [event.stage, 'hot', line]);
    case 'sparkQuery':
      return [[0, '', queryLine(event)]];
    case 'decision':
      return [[Math.max(0, ...event.stages), 'chose', event.message]];
    default:
      return [];
  }
}

export function explainText(events: readonly RunEvent[]): string[] {
  const stages = new Map<number, Set<string>>([[0, new Set()]]);
  for (const event of events) {
    if (event.kind === 'stageStarted')
      stages.set(event.stage, new Set([`Stage ${event.stage}: ${counted(event.tasks, 'task')}`]));
    for (const [stage, label, text] of lineOf(event))
      stages.get(stage)?.add(stage === 0 ? text : `  ${label.padEnd(6)}${text}`);
  }
  return [...stages.values()].flatMap((lines) => (lines.size > 0 ? [...lines, ''] : []));
}
