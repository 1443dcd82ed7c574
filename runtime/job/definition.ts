// What a job is made of. The runtime knows no job by name.
import type { z } from 'zod';
import type { MockData } from '../../api/analysis-job.ts';
import type { Dataset, Order } from '../dataset/dataset.ts';
import type { InputColumn, InputTable } from '../io/input/table.ts';
import type { Row } from '../kernel/kernel.ts';

export interface TableDefinition {
  /** The columns that a database looks rows up by. */
  readonly key: readonly string[];
  /** Set if several rows may share a key. */
  readonly repeats?: boolean;
  /** The order of rows in a file. By default, that of the key. */
  readonly order?: readonly Order[];
}

/** What is known of an input before a row is read. */
export interface InputFacts {
  /** With the types that the manifest gives them. */
  readonly columns: readonly InputColumn[];
  /** The optional columns that no file has. */
  readonly lacking: readonly string[];
  /** The first and last day of the files that were passed over for their days. */
  readonly unreadDays: readonly string[];
}

export interface JobContext<Params> {
  readonly params: Params;
  input(name: string): Dataset;
  about(input: string): InputFacts;
  /** Computes a small dataset beside the results. If `inspect` throws, the job fails and commits nothing. */
  check(dataset: Dataset, inspect: (rows: readonly Row[]) => void): void;
  warn(message: string): void;
}

export interface JobDefinition<Params = unknown> {
  readonly name: string;
  readonly params: z.ZodType<Params>;
  /** Parameters of other jobs, which a task row that they share may hold. */
  readonly otherTaskParams?: readonly string[];
  /** The input names that a manifest may give. */
  readonly inputNames: readonly string[];
  readonly tables: Readonly<Record<string, TableDefinition>>;
  /** The inputs that a run with these parameters reads. */
  inputs(params: NoInfer<Params>): Readonly<Record<string, InputTable>>;
  /** Throws if the parameters do not fit the types that the manifest gives the inputs. */
  verify?(params: NoInfer<Params>, inputs: Readonly<Record<string, InputTable>>): void;
  /** Generated stand-ins for the inputs. */
  mock?(options: MockData, params: NoInfer<Params>): Readonly<Record<string, Dataset>>;
  /** Returns a dataset for each of `tables`. */
  run(context: JobContext<Params>): Readonly<Record<string, Dataset>>;
}

export function defineJob<Params>(definition: JobDefinition<Params>): JobDefinition<Params> {
  return Object.freeze(definition);
}
