// A table that a job reads: its schema, its statistics, and its splits for the wanted columns and filters.

import type { InputSpec } from '../../api/input-spec.ts';
import type { Settings } from '../../api/settings.ts';
import type { BoundExpression } from '../expressions/expression.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Column } from '../kernel/sql.ts';
import type { InputTable } from './input-table.ts';
import type { Split } from './split.ts';
import type { Statistics } from './statistics.ts';

export interface TableSource {
  readonly name: string;
  readonly columns: readonly Column[];
  /** As in `InputFacts`. */
  readonly lacking: readonly string[];
  readonly prunedValues: readonly string[];
  /** Its bytes are uncompressed, as far as that is known. Its rows may be an estimate. */
  readonly statistics: Statistics;
  /** Set if another run may see other rows, with the same fingerprint. With parallel reads, another task may too. */
  readonly isLive: boolean;
  readonly warnings: readonly string[];
  /** The keys of its partitions, if it has several and nothing chooses among them. */
  readonly unfilteredKeys: readonly string[];
  /** What was left out of it, for its stage's description. */
  readonly note?: string | undefined;
  /** It changes with the input's files and its mapping. */
  fingerprint(): string;
  /** One for each task. Each gives these columns at least. */
  splits(columns: readonly string[]): readonly Split[];
  /** Without the partitions in which no row meets all these conditions. */
  withFilters(conditions: readonly BoundExpression[]): Promise<TableSource>;
}

export interface SourceRequest {
  readonly name: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  readonly settings: Settings;
  /** Hands a file of the driver's to the executors. It is absent where no task will run. */
  readonly shareFile?: ((path: string) => string) | undefined;
  readonly signal: AbortSignal;
}

/** A connector's part on the driver. */
export interface SourceProvider {
  openTable(kernel: Kernel, request: SourceRequest): Promise<TableSource>;
}
