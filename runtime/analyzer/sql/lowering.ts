// Lowering turns a parsed query into an unresolved plan. These are the types that its parts share.
// DuckDB has accepted the query, so a part that cannot be lowered is no mistake of its author, and runs as a single task.
import { JobError } from '../../../common/errors.ts';
import type { Syntax } from '../../expressions/syntax.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { LogicalPlan } from '../../logical/logical-plan.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import type { QueryNode } from './query-tree.ts';

/** A lowered query. */
export interface LoweredRelation {
  readonly plan: UnresolvedPlan;
  /** The plan's columns. */
  readonly names: readonly string[];
  /** Those that are a bare NULL, which takes any type. */
  readonly nulls: readonly string[];
}

/** The tables that can be seen at a place in a query, by their names in lower case. */
export type Relations = ReadonlyMap<string, () => Promise<LoweredRelation>>;

export const tableNamed = (tables: Relations, name: string): Promise<LoweredRelation> =>
  (tables.get(name.toLowerCase()) as () => Promise<LoweredRelation>)();

export interface Lowering {
  readonly kernel: Kernel;
  readonly label: string;
  resolve(plan: UnresolvedPlan): Promise<LogicalPlan>;
  isAggregate(call: Syntax): boolean;
  isOfScript(call: Syntax): boolean;
  /** It rejects if the node cannot run apart from the query around it. */
  lower(node: QueryNode, tables: Relations): Promise<LoweredRelation>;
  /** The same, as one task. */
  asSingleTask(node: QueryNode, tables: Relations, cause: string): Promise<LoweredRelation>;
  /** The tables that the node's own clauses see. */
  withCtes(node: QueryNode, tables: Relations): Relations;
}

/** Its message completes "because of". */
class Unsupported extends Error {}

export function unsupported(cause: string): never {
  throw new Unsupported(cause);
}

/** Why a part was not lowered. Any other error is thrown again. */
export function causeOf(error: unknown): string {
  if (error instanceof Unsupported) return error.message;
  if (!(error instanceof JobError) || error.reason !== 'QueryFailed') throw error;
  return `an expression that cannot be split (${error.message.split('\n')[0]?.slice(0, 200)})`;
}

/** Nothing, if the part cannot be lowered. */
export function attempt<T>(lowered: Promise<T>): Promise<T | undefined> {
  return lowered.catch((error: unknown) => void causeOf(error));
}

/** As DuckDB names the columns of a subquery: a second `a` becomes `a_1`. */
export function uniqueNames(names: readonly string[]): string[] {
  const taken = new Set<string>();
  return names.map((wanted) => {
    let name = wanted;
    for (let count = 1; taken.has(name.toLowerCase()); count++) name = `${wanted}_${count}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

/** `names` are for its first columns. */
export function renamed(table: LoweredRelation, names: readonly string[] = []): LoweredRelation {
  const now = uniqueNames(table.names.map((name, index) => names[index] ?? name));
  const changes = table.names.flatMap((old, index) => (old === now[index] ? [] : [[old, now[index]] as const]));
  if (changes.length === 0) return table;
  const nulls = now.filter((_, index) => table.nulls.includes(table.names[index] as string));
  return { plan: { kind: 'rename', child: table.plan, names: changes }, names: now, nulls };
}
