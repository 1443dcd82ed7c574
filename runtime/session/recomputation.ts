// Notices a costly dataset that one action computes after another has done so.

import type { TableSource } from '../catalog/table-source.ts';
import { stackOf } from '../logical/origin.ts';
import type { UnresolvedPlan } from '../logical/unresolved-plan.ts';
import { BYTES_PER_RANGE_ROW } from '../optimizer/statistics.ts';
import type { PlanEvent } from '../protocol/events.ts';
import type { Script } from '../sdk/script/script.ts';

const COSTLY: Partial<Record<UnresolvedPlan['kind'], string>> = {
  aggregate: 'aggregate',
  reduce: 'reduceByKey',
  join: 'join',
  sort: 'sort',
  topN: 'top',
  query: 'query',
};

const stepOf = (plan: UnresolvedPlan): string | undefined => (plan.kind === 'call' ? plan.method : COSTLY[plan.kind]);

function childrenOf(plan: UnresolvedPlan): readonly UnresolvedPlan[] {
  if (plan.kind === 'join') return [plan.left, plan.right];
  if (plan.kind === 'query') return Object.values(plan.tables);
  if ('children' in plan) return plan.children;
  return 'child' in plan ? [plan.child] : [];
}

/** Each plan once, from the top, and what lies below it only if `enters` says so. */
function walk(roots: readonly UnresolvedPlan[], enters: (plan: UnresolvedPlan) => boolean): Set<UnresolvedPlan> {
  const reached = new Set(roots);
  for (const plan of reached) if (enters(plan)) for (const child of childrenOf(plan)) reached.add(child);
  return reached;
}

export class RecomputationDetector {
  readonly #sources: ReadonlyMap<string, TableSource>;
  readonly #script: Script;
  readonly #times = new WeakMap<UnresolvedPlan, number>();

  constructor(sources: ReadonlyMap<string, TableSource>, script: Script) {
    this.#sources = sources;
    this.#script = script;
  }

  /** For the plans of one action, within which nothing runs twice. */
  note(roots: readonly UnresolvedPlan[]): PlanEvent[] {
    const events: PlanEvent[] = [];
    walk(roots, (plan) => {
      const times = (this.#times.get(plan) ?? 0) + 1;
      const step = stepOf(plan);
      this.#times.set(plan, times);
      if (times === 1) return true;
      if (step) {
        const place = this.#script.placeOf(stackOf(plan));
        events.push({ kind: 'computedAgain', step, place, times, bytes: this.#bytesBelow(plan) });
      }
      return !step && plan.kind !== 'cache';
    });
    return events;
  }

  #bytesBelow(root: UnresolvedPlan): number {
    const bytesOf = (plan: UnresolvedPlan): number => {
      if (plan.kind === 'range') return plan.count * BYTES_PER_RANGE_ROW;
      return plan.kind === 'scan' ? (this.#sources.get(plan.input)?.statistics.bytes ?? 0) : 0;
    };
    return [...walk([root], ({ kind }) => kind !== 'cache')].reduce((sum, plan) => sum + bytesOf(plan), 0);
  }
}
