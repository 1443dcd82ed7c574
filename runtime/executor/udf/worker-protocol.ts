// The messages between an executor and its worker threads.
import { inspect } from 'node:util';
import type { Heap } from '../../../common/metrics.ts';
import type { Additions, UdfCall } from '../../protocol/udf-call.ts';
import type { TaskInfo } from '../../sdk/dataset/functions.ts';

export interface Order {
  readonly call: Pick<UdfCall, 'step' | 'combine' | 'input'>;
  readonly task: TaskInfo;
  readonly scriptPath: string;
  /** The files of the broadcast values, by id. */
  readonly sharedPaths: Readonly<Record<string, string>>;
  readonly inputPath: string;
  readonly outputPath: string;
}

export interface Thrown {
  readonly message: string;
  /** Its places are those of the bundle. The driver turns them into the script's. */
  readonly stack: string;
}

export interface Done {
  readonly kind: 'done';
  readonly rows: number;
  readonly additions: Additions;
  /** The thread's garbage collections since its last reply, in seconds. */
  readonly pauses: readonly number[];
  readonly heap: Heap;
}

export type Reply = Done | ({ readonly kind: 'user' | 'machine' } & Thrown);

const LONGEST_MESSAGE = 4000;

/** A script can throw anything. */
export function thrown(error: unknown): Thrown {
  if (!(error instanceof Error))
    return { message: `The script threw ${inspect(error).slice(0, LONGEST_MESSAGE)}`, stack: '' };
  const name = ['Error', 'JobError'].includes(error.name) ? '' : `${error.name}: `;
  return {
    message: name + error.message.slice(0, LONGEST_MESSAGE),
    stack: error.stack?.slice(-4 * LONGEST_MESSAGE) ?? '',
  };
}
