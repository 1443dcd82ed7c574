// The executor's side of input: turns a split into a relation that DuckDB can scan.
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError } from '../../../common/errors.ts';
import { totalOf } from '../../../common/numbers.ts';
import { onceIfSuccessful, type Shared } from '../../../common/once.ts';
import type { GroupRead, Opened } from '../../formats/decoded-rows.ts';
import { checkBadRows, MOST_EXAMPLES } from '../../formats/faults.ts';
import { mappedColumns } from '../../formats/mapping/mapping.ts';
import { openParquet } from '../../formats/parquet/reader.ts';
import { openResult } from '../../formats/results/result-reader.ts';
import type { FileLayout, ReadCount, SplitRead } from '../../formats/split.ts';
import { openDelimited } from '../../formats/text/delimited-reader.ts';
import { openJson } from '../../formats/text/json-reader.ts';
import { MALFORMED_COLUMNS, SOURCE } from '../../formats/tracing.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Column, list, noRows, type Sql } from '../../kernel/sql.ts';

export interface OpenSplit {
  readonly sql: Sql;
  readonly count: ReadCount;
}

interface Decoded extends OpenSplit {
  readonly groups: readonly Opened[];
  readonly views: Shared<string, Sql>;
}

const unionOf = (relations: readonly Sql[], columns: readonly Column[]): Sql =>
  relations.length > 0 ? list(relations, ' UNION ALL ') : noRows(columns);

async function openGroup({ layout, ...read }: GroupRead<FileLayout>): Promise<Opened> {
  switch (layout.format) {
    case 'csv':
      return openDelimited({ ...read, layout });
    case 'json':
      return openJson({ ...read, layout });
    case 'parquet':
      return openParquet({ ...read, layout });
    case 'result':
      return openResult({ ...read, layout });
    case 'mysql':
      return (await import('../mysql/table-reader.ts')).openTable({ ...read, layout });
  }
}

export class SplitReader {
  readonly #kernel: Kernel;
  readonly #folder: string;
  readonly #pathOfValue: GroupRead<FileLayout>['pathOfValue'];
  readonly #opened: Shared<string, Decoded> = new Map();
  #tries = 0;

  constructor(kernel: Kernel, folder: string, pathOfValue: GroupRead<FileLayout>['pathOfValue']) {
    this.#pathOfValue = pathOfValue;
    this.#kernel = kernel;
    this.#folder = folder;
  }

  /** A split is fetched, decoded and checked once, however many stages read it here. */
  async open(split: SplitRead, signal: AbortSignal): Promise<OpenSplit> {
    const { mapping, view } = split;
    const key = JSON.stringify([split.key, mappedColumns(mapping)]);
    const decoded = await onceIfSuccessful(this.#opened, key, () => this.#try(split, signal), signal);
    if (!view) return decoded;
    const columns = view === 'traced' ? [...mappedColumns(mapping), SOURCE] : MALFORMED_COLUMNS;
    const relation = async (): Promise<Sql> =>
      unionOf(await Promise.all(decoded.groups.flatMap(({ views }) => views?.[view](signal) ?? [])), columns);
    return { count: decoded.count, sql: await onceIfSuccessful(decoded.views, view, relation, signal) };
  }

  async #try(split: SplitRead, signal: AbortSignal): Promise<Decoded> {
    const folder = join(this.#folder, String(this.#tries++));
    try {
      return await this.#open(split, folder, signal);
    } catch (error) {
      await rm(folder, { recursive: true, force: true, maxRetries: 2 });
      const isUnnamed = error instanceof JobError && !signal.aborted && !/^(Input|spec)\b/.test(error.message);
      throw isUnnamed ? new JobError(error.reason, `Input "${split.mapping.input}": ${error.message}`) : error;
    }
  }

  async #open({ key, mapping, groups }: SplitRead, root: string, signal: AbortSignal): Promise<Decoded> {
    const opened: Opened[] = [];
    for (const [index, group] of groups.entries()) {
      const folder = join(root, String(index));
      await mkdir(folder, { recursive: true });
      opened.push(
        await openGroup({ ...group, kernel: this.#kernel, mapping, folder, pathOfValue: this.#pathOfValue, signal }),
      );
    }
    const examples = opened.flatMap((group) => group.examples).slice(0, MOST_EXAMPLES);
    const sources = mapping.isTraced ? opened.flatMap((group) => group.sources ?? []) : undefined;
    const count = { key, rows: totalOf(opened, 'rows'), skipped: totalOf(opened, 'skipped'), examples, sources };
    checkBadRows(mapping, count);
    const relations = opened.map((group) => group.sql);
    return { sql: unionOf(relations, mappedColumns(mapping)), count, groups: opened, views: new Map() };
  }
}
