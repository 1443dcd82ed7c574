// The interface through which a dataset's actions reach the running job, held in an AsyncLocalStorage around the job's `run`.

import { AsyncLocalStorage } from 'node:async_hooks';
import { scriptFailed } from '../../../common/errors.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import type { ResolvedWriteOptions } from './options.ts';

export interface Engine {
  /** The name under which the script exports a function. */
  nameOf(fn: unknown, method: string): string;
  /** Makes bytes known to the executors, and returns their id. */
  share(bytes: Uint8Array): string;
  collect(plan: UnresolvedPlan): Promise<Record<string, unknown>[]>;
  /** Computes it for what its functions do. */
  drain(plan: UnresolvedPlan): Promise<void>;
  write(plan: UnresolvedPlan, table: string, options: ResolvedWriteOptions): Promise<void>;
  unpersist(plan: UnresolvedPlan): Promise<void>;
}

const current = new AsyncLocalStorage<Engine>();

export function withEngine<T>(engine: Engine, run: () => T): T {
  return current.run(engine, run);
}

export function engineFor(method: string): Engine {
  const engine = current.getStore();
  if (!engine) scriptFailed(`${method} can be called only inside the job's run.`);
  return engine;
}
