// Where in a job's code each step of a plan was written. Its errors come later, and should point there.
import type { UnresolvedPlan } from './unresolved-plan.ts';

const origins = new WeakMap<UnresolvedPlan, { stack?: string }>();
const placed = new WeakSet<Error>();

export function noteOrigin(plan: UnresolvedPlan): void {
  const origin = {};
  Error.captureStackTrace(origin, noteOrigin);
  origins.set(plan, origin);
}

export const stackOf = (plan: UnresolvedPlan): string => origins.get(plan)?.stack ?? '';

/** Gives an error the stack of the step at fault, unless a step below has claimed it. */
export function attachOrigin(plan: UnresolvedPlan, error: Error): void {
  const stack = origins.get(plan)?.stack;
  if (stack === undefined || placed.has(error)) return;
  placed.add(error);
  error.stack = stack;
}
