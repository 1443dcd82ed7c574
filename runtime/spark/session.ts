// Runs a job's queries on Spark, and makes datasets of their rows.

import { appendFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../common/memory.ts';
import { sum } from '../../common/numbers.ts';
import { uniqueNames } from '../analyzer/sql/lowering.ts';
import type { Statistics } from '../catalog/statistics.ts';
import { type Column, noRows, type Row, type Sql } from '../kernel/sql.ts';
import { scanFragment } from '../physical/fragment.ts';
import { Dataset } from '../sdk/dataset/dataset.ts';
import type { Spark } from '../sdk/job/spark-session.ts';
import type { QueryContext } from '../session/actions.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import type { Connection } from './connection.ts';
import { type Params, queryOf, quoted } from './dialect.ts';
import type { Answer, Operator, Relation } from './protocol.ts';
import { columnsIn, linesIn, linesQuery, type SparkColumn } from './transfer.ts';

const BYTES_PER_FILE = 32 * MiB;

interface Fetched {
  readonly columns: readonly Column[];
  /** One for each file, and at least one. */
  readonly parts: readonly Sql[];
  readonly statistics: Statistics;
}

function figuresOf(operators: readonly Operator[]): Record<'inputRows' | 'shuffleBytes' | 'spillBytes', number> {
  const all = (metric: string, name = /./): number[] =>
    operators.map((one) => (name.test(one.name) ? Math.max(0, one.metrics[metric]?.value ?? 0) : 0));
  return {
    inputRows: Math.max(0, ...all('numOutputRows', /^(Batch)?Scan /)),
    shuffleBytes: sum(all('shuffleBytesWritten')),
    spillBytes: sum(all('spillSize')),
  };
}

function resultColumns(sent: readonly SparkColumn[]): Column[] {
  const names = uniqueNames(sent.map(({ name }) => name));
  return sent.map(({ type }, index) => ({ name: names[index] as string, type }));
}

function datasetOf(description: string, { columns, parts, statistics }: Fetched): Dataset {
  const queries = parts.map((sql) => ({ kind: 'query' as const, sql }));
  const rows = scanFragment(queries, description, statistics);
  return new Dataset({ kind: 'planned', rows, columns, isOrdered: true });
}

export class SparkSession implements Spark {
  readonly context: QueryContext;
  readonly #connection: Connection;
  readonly #runId: string;
  readonly #kept: string[] = [];
  #files = 0;

  constructor(connection: Connection, context: QueryContext, runId: string) {
    this.#connection = connection;
    this.context = context;
    this.#runId = runId;
  }

  view(name: string, rows: Relation): Promise<void> {
    return this.#execute({ command: { view: { rows, name: quoted(name), replaces: true } } });
  }

  define(view: string, query: string, params?: Params): Promise<void> {
    return this.view(view, queryOf(query, params));
  }

  async keep(view: string, query: string, params?: Params): Promise<void> {
    // All sessions share Spark's cache. Without its id, this run might be given the rows of an earlier one.
    await this.define(view, `SELECT * FROM (${query}\n) WHERE $__run IS NOT NULL`, { ...params, __run: this.#runId });
    this.#kept.push(view);
    await this.#execute({ rows: queryOf(`CACHE LAZY TABLE ${quoted(view)}`) });
  }

  async columnsOf(query: string, params?: Params): Promise<SparkColumn[]> {
    return columnsIn(await this.#connection.typeOf(queryOf(query, params), this.context.signal));
  }

  /** Of a query that gives one column of text. */
  async textOf(rows: Relation): Promise<Buffer> {
    const parts: Uint8Array[] = [];
    await this.#execute({ rows }, ({ batch }) => batch && parts.push(...linesIn(batch.arrow)));
    return Buffer.concat(parts);
  }

  async fetch(purpose: string, query: string, params?: Params): Promise<Dataset> {
    return datasetOf(`let Spark ${purpose}`, await this.#fetched(purpose, query, params));
  }

  async rows(purpose: string, query: string, params?: Params): Promise<Row[]> {
    const { parts } = await this.#fetched(purpose, query, params);
    return (await Promise.all(parts.map((sql) => this.context.kernel.query(sql)))).flat();
  }

  /** As URIs, in order. */
  async filesOf(rows: Relation): Promise<string[]> {
    return (await this.#connection.filesOf(rows, this.context.signal)).toSorted();
  }

  async placeIn(input: string): Promise<string[]> {
    const [first = '', ...others] = await this.filesOf(queryOf(`SELECT * FROM ${quoted(input)}`));
    // A shuffle then carries only the part of a path that differs.
    const difference = [...first].findIndex((letter, at) => letter !== others.at(-1)?.[at]);
    const shared = first.lastIndexOf('/', difference) + 1;
    const name = `substr(input_file_name(), ${others.length > 0 ? shared + 1 : first.length + 1})`;
    const path = [first, ...others].some((uri) => uri.includes('%'))
      ? `url_decode(replace(${name}, '+', '%2B'))`
      : name;
    return [path, 'input_file_block_start()', 'monotonically_increasing_id()'];
  }

  close(): Promise<void> {
    return this.#connection.close(this.#kept.map((view) => queryOf(`UNCACHE TABLE IF EXISTS ${quoted(view)}`)));
  }

  #execute(plan: object, use?: (answer: Answer) => unknown): Promise<void> {
    return this.#connection.execute(plan, this.context.signal, use);
  }

  async #fetched(purpose: string, query: string, params: Params | undefined): Promise<Fetched> {
    const folder = join(this.context.kernel.scratch, 'spark');
    const start = performance.now();
    await mkdir(folder, { recursive: true });
    const sent = await this.columnsOf(query, params);
    const paths: string[] = [];
    const operators: Operator[] = [];
    let rows = 0;
    let bytes = 0;
    const take = async ({ batch, operators: measured }: Answer): Promise<void> => {
      operators.push(...(measured?.all ?? []));
      rows += batch?.rows ?? 0;
      for (const lines of batch?.rows ? linesIn(batch.arrow) : []) {
        if (bytes >= paths.length * BYTES_PER_FILE) paths.push(join(folder, String(this.#files++)));
        await appendFile(paths.at(-1) as string, lines);
        bytes += lines.length;
      }
    };
    await this.#execute({ rows: queryOf(linesQuery(query, sent), params) }, take);
    const seconds = (performance.now() - start) / 1000;
    this.context.record({ kind: 'sparkQuery', purpose, rows, seconds, ...figuresOf(operators) });
    const columns = resultColumns(sent);
    const files = paths.length > 0 ? paths.map((path) => [path]) : [[]];
    return { columns, statistics: { rows, bytes }, parts: files.map((file) => readBlocksSql(file, columns, 'json')) };
  }
}

/** A session in which Spark only analyses the queries. It gives a job's tables their columns, with no work done. */
export class DryRunSession extends SparkSession {
  override keep(view: string, query: string, params?: Params): Promise<void> {
    return this.define(view, query, params);
  }

  override async fetch(purpose: string, query: string, params?: Params): Promise<Dataset> {
    const columns = resultColumns(await this.columnsOf(query, params));
    return datasetOf(purpose, { columns, parts: [noRows(columns)], statistics: { rows: 0, bytes: 0 } });
  }

  /** One row of NULLs, since a job stops early if it finds no row. */
  override async rows(_purpose: string, query: string, params?: Params): Promise<Row[]> {
    const columns = await this.columnsOf(query, params);
    return [Object.fromEntries(columns.map(({ name }) => [name, null]))];
  }
}
