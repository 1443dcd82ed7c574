// Caches DuckDB's answers about expressions. A statement takes about a millisecond however little it asks, and that is most of planning.
import type { Kernel } from '../kernel/kernel.ts';

/** Gives each question's answer. Those that are new go to `ask` together, once for each key. */
export type BatchedLookup<Answer> = <Question>(
  kernel: Kernel,
  questions: readonly Question[],
  keyOf: (question: Question) => string,
  ask: (missing: Question[]) => Promise<readonly Answer[]>,
) => Promise<Answer[]>;

/** The answers last as long as the kernel's handle, which is that of one job or one micro-batch. */
export function kernelCache<Answer>(): BatchedLookup<Answer> {
  const byKernel = new WeakMap<Kernel, Map<string, Answer>>();
  return async (kernel, questions, keyOf, ask) => {
    const known = byKernel.get(kernel) ?? new Map<string, Answer>();
    byKernel.set(kernel, known);
    const keyed = questions.map((question) => [keyOf(question), question] as const);
    const missing = new Map(keyed.filter(([key]) => !known.has(key)));
    const answers = missing.size > 0 ? await ask([...missing.values()]) : [];
    for (const [index, key] of [...missing.keys()].entries()) known.set(key, answers[index] as Answer);
    return keyed.map(([key]) => known.get(key) as Answer);
  };
}
