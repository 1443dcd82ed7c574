// A session in which Spark only analyses the queries. It gives a job's tables their columns, with no work done.

import { noRows, type Row } from '../kernel/sql.ts';
import { scanFragment } from '../physical/fragment.ts';
import { Dataset } from '../sdk/dataset/dataset.ts';
import type { Params } from './dialect.ts';
import { resultColumns, SparkSession } from './session.ts';

export class DryRunSession extends SparkSession {
  override keep(view: string, query: string, params?: Params): Promise<void> {
    return this.define(view, query, params);
  }

  override async fetch(purpose: string, query: string, params?: Params): Promise<Dataset> {
    const columns = resultColumns(await this.columnsOf(query, params));
    const rows = scanFragment([{ kind: 'query', sql: noRows(columns) }], purpose, { rows: 0, bytes: 0 });
    return new Dataset({ kind: 'planned', rows, columns, isOrdered: true });
  }

  /** One row of NULLs, since a job stops early if it finds no row. */
  override async rows(_purpose: string, query: string, params?: Params): Promise<Row[]> {
    const columns = await this.columnsOf(query, params);
    return [Object.fromEntries(columns.map(({ name }) => [name, null]))];
  }
}
