// A job's stages and the choices between them, planned from estimates and without running any.

import { upTo } from '../../common/numbers.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { RunEvent } from '../protocol/events.ts';
import { valueIdOf } from '../protocol/rpc.ts';
import type { Stage, StageOutput } from '../protocol/stage.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { DurableWrites, QueryContext } from './actions.ts';
import { resolveJob, storeResults } from './resolution.ts';
import type { Session } from './session.ts';

const NEEDS_ROWS = new Error('The job asked for rows');

const NOWHERE: WriteSpec = { kind: 'write', payload: undefined };

export interface Explained {
  readonly events: readonly RunEvent[];
  /** Unset if the job went on to ask for rows, on which the rest may depend. */
  readonly isWhole: boolean;
}

/** Evenly over its partitions. */
function estimated({ sink, statistics: { bytes } }: Stage, stage: number): StageOutput {
  const count = sink.kind === 'shuffle' ? sink.partitions : 0;
  const share = { task: 0, rows: 0, bytes: bytes / count };
  const partitions = new Map(upTo(count).map((partition) => [partition, share]));
  return {
    stage,
    rows: 0,
    bytes,
    rowsByTask: [],
    writingTasks: [],
    partitions,
    sharesOf: (partition) => (partition < count ? [share] : []),
    messages: [],
  };
}

export async function explainJob(
  job: BoundJob,
  { warn, ...place }: Pick<QueryContext, 'connectors' | 'kernel' | 'settings' | 'signal'> & Pick<Session, 'warn'>,
): Promise<Explained> {
  const events: RunEvent[] = [];
  let stages = 0;
  const runStage = async (stage: Stage): Promise<StageOutput> => {
    const { parents, steps, purpose } = stage;
    events.push({ kind: 'stageStarted', stage: ++stages, tasks: stage.tasks.length, parents, steps, purpose });
    return estimated(stage, stages);
  };
  const query: QueryContext = {
    ...place,
    runStage,
    rowsOf: async () => [],
    pin: async () => [],
    record: (event: RunEvent) => (event.kind === 'warning' ? warn(event.message) : void events.push(event)),
    share: valueIdOf,
    withBlocks: () => Promise.reject(NEEDS_ROWS),
    release: async () => undefined,
  };
  const writes: DurableWrites = {
    writeTable: async (_table, _options, write) => void (await write(NOWHERE)),
    async checkpoint(_name, _node, write) {
      const { bytes } = await write(NOWHERE);
      return { files: [{ path: '', bytes }], rows: 0, additions: {} };
    },
  };
  try {
    await storeResults(await resolveJob(job, query, writes), {
      check: async () => undefined,
      table: ({ name, root }, planner) => planner.store(root, { purpose: `give table ${name}`, table: name }),
    });
    return { events, isWhole: true };
  } catch (error) {
    if (error === NEEDS_ROWS) return { events, isWhole: false };
    throw job.script ? job.script.explain(error) : error;
  }
}
