// The executor's side of input: turns a split into a relation that DuckDB can scan.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { onceIfSuccessful } from '../../../api/once.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { list, noRows, type Sql } from '../../kernel/sql.ts';
import { totalOf } from '../../shuffle/block.ts';
import { checkBadRows, MOST_EXAMPLES, type Opened } from './faults.ts';
import { openParquet } from './parquet-reader.ts';
import type { ReadCount, SplitRead } from './split.ts';
import { SQL_TYPES } from './table.ts';
import { openText } from './text-reader.ts';

export interface OpenSplit {
  readonly sql: Sql;
  readonly count: ReadCount;
}

export class SplitReader {
  readonly #kernel: Kernel;
  readonly #folder: string;
  readonly #opened = new Map<string, Promise<OpenSplit>>();
  #files = 0;

  constructor(kernel: Kernel, folder: string) {
    this.#kernel = kernel;
    this.#folder = folder;
  }

  /** A split is decoded and checked once, however many stages read it here. */
  open(split: SplitRead, signal: AbortSignal): Promise<OpenSplit> {
    return onceIfSuccessful(this.#opened, split.key, () => this.#open(split, signal));
  }

  async #open({ key, options, groups }: SplitRead, signal: AbortSignal): Promise<OpenSplit> {
    await mkdir(this.#folder, { recursive: true });
    const opened: Opened[] = [];
    for (const { layout, pieces } of groups) {
      const read = { kernel: this.#kernel, options, signal, target: join(this.#folder, `${this.#files++}.parquet`) };
      opened.push(
        await (layout.format === 'csv'
          ? openText(pieces, { ...read, layout })
          : openParquet(pieces, { ...read, layout })),
      );
    }
    const examples = opened.flatMap((group) => group.examples).slice(0, MOST_EXAMPLES);
    const count = { key, rows: totalOf(opened, 'rows'), skipped: totalOf(opened, 'skipped'), examples };
    checkBadRows(options, count);
    const empty = noRows(options.columns.map(({ name, type }) => ({ name, type: SQL_TYPES[type] })));
    return {
      sql:
        opened.length > 0
          ? list(
              opened.map((group) => group.sql),
              ' UNION ALL ',
            )
          : empty,
      count,
    };
  }
}
