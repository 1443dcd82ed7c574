// Notices a costly dataset that one action computes after another has done so.
import type { PlanEvent } from '../events/event.ts';
import type { Source } from '../io/input/split.ts';
import { stackOf } from '../plan/origin.ts';
import type { Plan } from '../plan/plan.ts';
import { BYTES_PER_RANGE_ROW } from '../planner/sources.ts';
import type { Script } from '../script/script.ts';

const COSTLY: Partial<Record<Plan['kind'], string>> = {
  aggregate: 'aggregate',
  reduce: 'reduceByKey',
  join: 'join',
  sort: 'sort',
  topN: 'top',
  query: 'query',
};

const stepOf = (plan: Plan): string | undefined => (plan.kind === 'call' ? plan.method : COSTLY[plan.kind]);

function childrenOf(plan: Plan): readonly Plan[] {
  if (plan.kind === 'join') return [plan.left, plan.right];
  if (plan.kind === 'query') return Object.values(plan.tables);
  if ('children' in plan) return plan.children;
  return 'child' in plan ? [plan.child] : [];
}

/** Each plan once, from the top, and what lies below it only if `enters` says so. */
function walk(roots: readonly Plan[], enters: (plan: Plan) => boolean): Set<Plan> {
  const reached = new Set(roots);
  for (const plan of reached) if (enters(plan)) for (const child of childrenOf(plan)) reached.add(child);
  return reached;
}

export class Repeats {
  readonly #sources: ReadonlyMap<string, Source>;
  readonly #script: Script;
  readonly #times = new WeakMap<Plan, number>();

  constructor(sources: ReadonlyMap<string, Source>, script: Script) {
    this.#sources = sources;
    this.#script = script;
  }

  /** For the plans of one action, within which nothing runs twice. */
  note(roots: readonly Plan[]): PlanEvent[] {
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
      return !step && plan.kind !== 'held';
    });
    return events;
  }

  #bytesBelow(root: Plan): number {
    const bytesOf = (plan: Plan): number => {
      if (plan.kind === 'range') return plan.count * BYTES_PER_RANGE_ROW;
      return plan.kind === 'scan' ? (this.#sources.get(plan.input)?.bytes ?? 0) : 0;
    };
    return [...walk([root], ({ kind }) => kind !== 'held')].reduce((sum, plan) => sum + bytesOf(plan), 0);
  }
}
