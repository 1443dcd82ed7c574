// What the event log says of a stage as it starts.
import { sum } from '../../common/numbers.ts';
import type { RunEvent, Scan } from '../protocol/events.ts';
import type { Stage } from '../protocol/stage.ts';

function scansOf({ tasks }: Stage): Scan[] {
  const inputs = new Map<string, Map<string, number>>();
  for (const read of tasks.flatMap(({ reads }) => Object.values(reads))) {
    if (read.kind !== 'split') continue;
    const files = inputs.get(read.input) ?? new Map<string, number>();
    inputs.set(read.input, files);
    for (const [path, bytes] of Object.entries(read.files ?? {})) files.set(path, bytes);
  }
  return [...inputs].map(([input, files]) => ({
    input,
    files: files.size,
    bytes: sum([...files.values()]),
  }));
}

export function stageStarted(id: number, stage: Stage): RunEvent {
  const { tasks, parents, steps, purpose, joins, table, sink } = stage;
  const partitions = sink.kind === 'shuffle' ? sink.partitions : undefined;
  const scans = scansOf(stage);
  return {
    kind: 'stageStarted',
    stage: id,
    tasks: tasks.length,
    parents,
    steps,
    purpose,
    joins,
    table,
    partitions,
    ...(scans.length > 0 && { scans }),
  };
}
