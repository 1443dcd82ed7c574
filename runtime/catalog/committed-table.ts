// A result table that a run has committed, as it is read back for browsing.

import type { OutputSpec } from '../../api/output-spec.ts';
import type { SortKey, Sql } from '../kernel/sql.ts';

/** The rows whose value in this column reads so. */
export interface RowFilter {
  readonly column: string;
  readonly value: string;
}

export interface RowSelection {
  readonly filter?: RowFilter | undefined;
  readonly window?: { readonly offset: number; readonly limit: number };
}

export interface CommittedTable {
  readonly columns: readonly string[];
  /** The job's, for times that carry a zone. */
  readonly timeZone?: string | undefined;
  count(filter?: RowFilter): Promise<number>;
  /** For the reader's own DuckDB, in the table's order. */
  rows(selection: RowSelection): Promise<Sql>;
}

/** How a process outside the job reaches the job's server. */
export interface OutputAccess {
  readonly output: OutputSpec;
  /** A stream's tables belong to no task. */
  readonly taskId: string | undefined;
  readonly scratch: string;
  /** The values that these variables have in the job's pods. */
  environment(names: readonly string[]): Promise<Readonly<Record<string, string>>>;
  /** The same server's address, as seen from this process. */
  addressOf(url: string): string;
}

/** It fails with `InputNotFound` if the server has no such table. */
export type CommittedTableOpener = (
  access: OutputAccess,
  name: string,
  order: readonly SortKey[],
) => Promise<CommittedTable>;
