// A job's stages, planned without running any.
import { settingsOf } from '../../api/settings.ts';
import { counted } from '../../api/words.ts';
import { Planner } from '../plan/planner.ts';
import type { Stage } from '../plan/stage.ts';
import type { BoundJob } from './binding.ts';
import { type Resolution, resolveJob } from './resolution.ts';

function describeStage({ id, steps, purpose, tasks, sink }: Stage): string {
  const shape =
    sink.kind === 'shuffle'
      ? ` (${counted(sink.columns.length, 'column')}, ${counted(sink.partitions, 'partition')})`
      : '';
  return `Stage ${id}: ${counted(tasks.length, 'task')}\n  runs  ${steps.join(' → ')}\n  to    ${purpose}${shape}\n`;
}

const SIZES_UNKNOWN =
  'Each join is shown with a broadcast where one is allowed. A run shuffles both sides\ninstead if it measures more than tuning.broadcastThreshold.\n';

export async function explainJob(job: BoundJob, resolution: Resolution): Promise<string> {
  const { tables, checks, roots } = await resolveJob(job, resolution);
  const stages: Stage[] = [];
  const planner = new Planner(roots, settingsOf(job.spec), async (stage) => {
    stages.push(stage);
    return { rows: 0, bytes: 0 };
  });
  for (const { node } of checks) await planner.store(node, 'check the data');
  for (const { name, node } of tables) await planner.store(node, `give table ${name}`);
  return [...stages.map(describeStage), SIZES_UNKNOWN].join('\n');
}
