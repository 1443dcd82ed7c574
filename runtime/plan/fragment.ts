// The part of a stage that is planned so far: its SQL, its tasks, and how rows are spread over them.
import type { Sql } from '../kernel/sql.ts';
import type { Reads } from './stage.ts';

export type Distribution =
  | { readonly kind: 'any' }
  | { readonly kind: 'single' }
  /** Task i holds the rows whose keys hash to i. Every hash exchange of a run has the same number of partitions. */
  | { readonly kind: 'hash'; readonly keys: readonly string[] };

export const ANY: Distribution = { kind: 'any' };

export interface Branch {
  readonly sql: Sql;
  readonly tasks: readonly Reads[];
}

export interface Fragment {
  /** Only a union has more than one, and its distribution is `any`. */
  readonly branches: readonly Branch[];
  readonly distribution: Distribution;
  /** An upper estimate of its size. */
  readonly bytes: number;
  /** Whether computing it twice costs more than storing it once. */
  readonly isCostly: boolean;
  readonly steps: readonly string[];
}

/** Whether rows that agree on `keys` are sure to be in one task. */
export function clusters({ distribution }: Fragment, keys: readonly string[]): boolean {
  if (distribution.kind === 'hash') return distribution.keys.every((key) => keys.includes(key));
  return distribution.kind === 'single';
}

/** The distribution after columns are renamed or dropped. */
export function renamed(distribution: Distribution, newName: (name: string) => string | undefined): Distribution {
  if (distribution.kind !== 'hash') return distribution;
  const keys = distribution.keys.flatMap((key) => newName(key) ?? []);
  return keys.length === distribution.keys.length ? { kind: 'hash', keys } : ANY;
}

/** Fuses one more operation into every task. */
export function fuse(fragment: Fragment, step: string, wrap: (input: Sql) => Sql): Fragment {
  return {
    ...fragment,
    branches: fragment.branches.map((branch) => ({ ...branch, sql: wrap(branch.sql) })),
    steps: fragment.steps.at(-1) === step ? fragment.steps : [...fragment.steps, step],
  };
}

export function costly(fragment: Fragment): Fragment {
  return { ...fragment, isCostly: true };
}
