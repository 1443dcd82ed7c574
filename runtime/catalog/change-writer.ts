// A sink that takes each committed micro-batch of a stream as upserts and deletes. It stores the number of the last one
// with the rows, so that one given twice counts once, and so that it can catch up after it has lost some in a failover.

import type { Sql } from '../kernel/sql.ts';
import type { TableShape } from './table-sink.ts';

export interface StreamTable extends TableShape {
  readonly key: readonly string[];
  /** Whether people may add and delete its rows in the sink. */
  readonly isEditable: boolean;
}

export interface StreamIdentity {
  /** Its namespace and name. */
  readonly job: string;
  /** It lasts as long as its checkpoint. */
  readonly stream: string;
  readonly hasCheckpoint: boolean;
  /** The fencing token: a later driver of the stream has a larger one. */
  readonly epoch: number;
}

/** Queries for the rows to upsert, and for those whose keys are to be deleted. */
export interface RowChanges {
  readonly put: Sql;
  readonly gone?: Sql;
}

/** How far a table in the sink has come. */
export interface TablePosition {
  /** The last micro-batch that it holds. */
  readonly batch: number;
  /** Whether a starting driver found it unclaimed, as one is that is added to the stream. */
  readonly isNew: boolean;
  /** Whether it was there then, as one is that a person has emptied to start it anew. It has then lost nothing. */
  readonly isStartedAnew: boolean;
  /** Whether it still has the manual edits that the next micro-batch took in. */
  readonly hasEdits: boolean;
  /** Whether a person has chosen to go on without the rows that can no longer be repaired. */
  readonly acceptsGap: boolean;
}

/** Changes are made in their order, and for `replace` in an emptied table. A `gap` needs the table at a later batch. */
export type CatchUp =
  | { readonly kind: 'update' | 'replace'; readonly changes: readonly RowChanges[] }
  | { readonly kind: 'gap'; readonly needs: number };

/** Each key has its columns as text that DuckDB casts to their types. */
export type KeyTexts = string[][];

export interface Edits {
  readonly added: KeyTexts;
  readonly removed: KeyTexts;
}

export type CompareKeys = (table: string, keys: KeyTexts) => Edits;

/** The stream, as its sink sees it. */
export interface ChangeLog {
  readonly identity: StreamIdentity;
  readonly tables: readonly StreamTable[];
  /** For a table that is behind `batch`. */
  catchUp(table: StreamTable, position: TablePosition, batch: number): Promise<CatchUp>;
  /** Throws if another driver has the checkpoint. A sink cannot tell once it has lost that driver's claim. */
  requireOwn(): Promise<void>;
}

export interface ChangeWriter {
  /** Before the micro-batch is committed, since a row that the sink refuses would then stop the stream at every restart. */
  check(table: string, changes: readonly RowChanges[]): Promise<void>;
  /** Brings every table to `batch`, atomically. Returns the positions of those that lacked more than that one, by name. */
  write(batch: number): Promise<Map<string, TablePosition>>;
  /** Compares the editable tables' keys, from one snapshot with their positions. Nothing, unless all hold `batch`. */
  readEdits(batch: number, compare: CompareKeys): Promise<Record<string, Edits> | undefined>;
  /** Marks the task row of a stream that has ended well. */
  end(): Promise<void>;
}
