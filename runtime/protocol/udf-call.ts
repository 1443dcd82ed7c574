// A call: one pass of a task's rows through the script's functions, in a worker thread.
import { z } from 'zod';
import { type Column, columnSchema, sqlSchema } from '../kernel/sql.ts';

const columns = z.array(columnSchema).readonly();
const fn = z.object({ name: z.string(), shared: z.string().optional() });
const argument = z.union([z.object({ column: z.string() }), z.object({ shared: z.string() })]);

/** A call of a scalar or an aggregator, whose result becomes the column `as`. */
const application = z.object({ name: z.string(), args: z.array(argument).readonly(), as: z.string() });
export type UdfApplication = z.output<typeof application>;
const calls = z.array(application).readonly();

/** It runs twice: on each task's rows, and on those parts once a shuffle has brought each key's together. */
const fold = z.discriminatedUnion('method', [
  z.object({ method: z.literal('reduceByKey'), fn, keys: columns, output: columns }),
  z.object({ method: z.literal('aggregators'), calls, keys: columns, output: columns }),
]);
export type Fold = z.output<typeof fold>;

const rowStep = z.discriminatedUnion('method', [
  z.object({ method: z.enum(['map', 'flatMap', 'mapPartitions', 'foreachPartition']), fn, output: columns }),
  z.object({
    method: z.literal('mapGroups'),
    fn,
    keys: z.array(z.string()).readonly(),
    order: z.array(z.object({ column: z.string(), descending: z.boolean() })).readonly(),
    output: columns,
  }),
  z.object({ method: z.literal('scalars'), calls, output: columns }),
]);
export type RowStep = z.output<typeof rowStep>;

export const callSchema = z.object({
  /** The same in every task and stage that computes this step. */
  id: z.string(),
  /** The name by which the task's SQL reads what it gives. */
  relation: z.string(),
  /** The id of the script's bundle among the shared values. */
  script: z.string(),
  query: sqlSchema,
  /** The query's columns that the functions get. */
  input: columns,
  /** The query's columns that go round the worker, and join its rows by position. */
  carried: columns.optional(),
  step: z.union([rowStep, z.object({ method: z.literal('pass') }), z.object({ method: z.literal('merge'), fold })]),
  /** The first half of a fold, on the rows that `step` gives. */
  combine: fold.optional(),
});
export type UdfCall = z.output<typeof callSchema>;

/** What each accumulator was given during a call, serialized. */
export const additions = z.record(z.string(), z.string());
export type Additions = z.output<typeof additions>;

export function columnsApplied(applications: readonly UdfApplication[]): string[] {
  return applications.flatMap(({ args }) => args.flatMap((one) => ('column' in one ? [one.column] : [])));
}

export const STATES = '__states';

/** The columns between a fold's two halves. */
export function partialColumns({ method, keys, output }: Fold): readonly Column[] {
  return method === 'reduceByKey' ? output : [...keys, { name: STATES, type: 'VARCHAR' }];
}

export function outputOf({ step, combine, input }: Pick<UdfCall, 'step' | 'combine' | 'input'>): readonly Column[] {
  if (combine) return partialColumns(combine);
  if (step.method === 'pass') return input;
  return step.method === 'merge' ? step.fold.output : step.output;
}

/** The ids of the broadcast values that it needs. */
export function sharedBy({ step, combine }: UdfCall): string[] {
  const parts = [step.method === 'merge' ? step.fold : step, ...(combine ? [combine] : [])];
  return parts.flatMap((part) => {
    if ('fn' in part) return part.fn.shared ?? [];
    return 'calls' in part
      ? part.calls.flatMap(({ args }) => args.flatMap((one) => ('shared' in one ? [one.shared] : [])))
      : [];
  });
}
