// `defineJob`: what a job declares, and the context that its `run` gets. The runtime knows no job by name.

import { z } from 'zod';
import type { MockData } from '../../../api/analysis-job.ts';
import type { InputSpec } from '../../../api/input-spec.ts';
import { invalidSpec } from '../../../common/errors.ts';
import { validate } from '../../../common/validate.ts';
import type { InputColumn, InputTable } from '../../catalog/input-table.ts';
import type { Row } from '../../kernel/sql.ts';
import type { ChartDefinition } from '../../protocol/shown-results.ts';
import type { Dataset } from '../dataset/dataset.ts';
import type { Order } from '../dataset/expression.ts';
import { names, order, tableName } from '../dataset/options.ts';
import { chartDefinition } from './charts.ts';
import type { Spark } from './spark-session.ts';
import { type Batch, type StreamDefinition, streamDefinition } from './stream-definition.ts';

export interface TableDefinition {
  /** The columns that a database looks rows up by. */
  readonly key?: readonly string[];
  /** Set if several rows may share a key. */
  readonly repeats?: boolean;
  /** The order of rows in a file. By default it is the dataset's own, and else that of the key. */
  readonly order?: readonly Order[];
  /** How many of the dataset's last columns only serve `order`, and are no part of the table. */
  readonly sortColumns?: number;
  /** From a column to the table that has a column of the same name. In the console, each value leads to its rows there. */
  readonly links?: Readonly<Record<string, string>>;
}

/** What is known of an input before a row is read. */
export interface InputFacts {
  /** With the types that the manifest gives them. */
  readonly columns: readonly InputColumn[];
  /** The optional columns that no file has. */
  readonly lacking: readonly string[];
  /** The least and the greatest value of each partition or row group that its table's `range` has pruned. */
  readonly prunedValues: readonly string[];
  /** Whether it has the column of instants that its table asks for. */
  readonly hasInstants: boolean;
  /** How many rows its manifest allows the job to skip. */
  readonly maxBadRows: number;
}

export interface JobContext<Params> {
  readonly params: Params;
  input(name: string): Dataset;
  about(input: string): InputFacts;
  /** Computes a small dataset beside the results. If `inspect` throws, the job fails and commits nothing. */
  check(dataset: Dataset, inspect: (rows: readonly Row[]) => void): void;
  /** If `message` quotes the data, give `withoutValues` too. A pod's log and the job's status then show that. */
  warn(message: string, withoutValues?: string): void;
  /** Adds rows that the job's own rules leave out to its report's `skippedRows`. */
  countSkipped(rows: number): void;
  /** Only with `engine: spark`, where the inputs are its views and not datasets. */
  readonly spark?: Spark | undefined;
  /** Only in a stream, whose `run` is called for each batch. */
  readonly batch: Batch;
}

/** The manifest's inputs, by name. */
export type InputSpecs = Readonly<Record<string, InputSpec>>;

type NamedDatasets = Readonly<Record<string, Dataset>>;

export interface JobDefinition<Params = unknown> {
  /** Its `task_type`, in an output that keeps a task row. */
  readonly name?: string;
  /** Without a schema, the job takes its parameters as they are written, and fails if it does not read them all. */
  readonly params?: z.ZodType<Params>;
  /** Parameters of other jobs, which a task row that they share may hold. */
  readonly otherTaskParams?: readonly string[];
  /** The input names that a manifest may give. By default, any. */
  readonly inputNames?: readonly string[];
  /** What is known of the result tables beforehand. */
  readonly tables?: Readonly<Record<string, TableDefinition>>;
  /** What its report and the console draw of those tables. */
  readonly charts?: readonly ChartDefinition[];
  /** Makes the job a stream. */
  readonly stream?: StreamDefinition;
  /** Rewrites a task row's parameters where a manifest would spell them otherwise. */
  fromTaskRow?(params: Readonly<Record<string, unknown>>): Readonly<Record<string, unknown>>;
  /** The inputs that a run with these parameters reads. By default it is all of the manifest's, with all their columns. */
  inputs?(params: NoInfer<Params>, specs: InputSpecs): Readonly<Record<string, InputTable>>;
  /** Throws if the parameters do not fit the types that the manifest gives the inputs. */
  verify?(params: NoInfer<Params>, inputs: Readonly<Record<string, InputTable>>): void;
  /** Generated stand-ins for the inputs. */
  mock?(options: MockData, params: NoInfer<Params>): NamedDatasets;
  /** Returns the result tables by name. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a job that only writes returns nothing.
  run(context: JobContext<Params>): NamedDatasets | void | Promise<NamedDatasets | void>;
}

export function defineJob<Params = Readonly<Record<string, unknown>>>(
  definition: JobDefinition<Params>,
): JobDefinition<Params> {
  return Object.freeze(definition);
}

const method = z.custom((value) => typeof value === 'function', 'must be a function');
const table = z
  .strictObject({
    key: names,
    repeats: z.boolean(),
    order,
    sortColumns: z.int().min(0),
    links: z.record(z.string(), tableName),
  })
  .partial();

const definitionSchema = z
  .strictObject({
    name: z.string().max(255),
    params: z.custom((value) => typeof (value as z.ZodType | null)?.safeParse === 'function', 'must be a zod schema'),
    otherTaskParams: names,
    inputNames: names,
    tables: z.record(tableName, table),
    fromTaskRow: method,
    inputs: method,
    verify: method,
    mock: method,
    stream: streamDefinition,
    charts: z.array(chartDefinition).max(20),
  })
  .partial()
  .extend({ run: method });

/** Nothing has checked a script's types. */
export function checkDefinition(exported: unknown): JobDefinition {
  const example = 'export default defineJob({ run(context) { … } })';
  if (typeof exported !== 'object' || exported === null)
    invalidSpec(`The script must have a job as its default export: ${example}.`);
  validate(definitionSchema, exported, "The script's job");
  return exported as JobDefinition;
}
