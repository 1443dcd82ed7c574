// The library that jobs are written on. The built-in analyses import nothing else of the runtime.
// A script's worker threads load it too, so it must never reach DuckDB.
export { z } from 'zod';
export type { MockData } from '../api/analysis-job.ts';
export { JobError } from '../api/errors.ts';
export { counted } from '../api/words.ts';
export { type Dataset, fromRows, range } from './dataset/dataset.ts';
export { desc, type Expression, type NamedExpressions, type Order } from './dataset/expression.ts';
export {
  type Accumulator,
  type Aggregator,
  accumulator,
  aggregator,
  type Broadcast,
  broadcast,
  scalar,
  type TaskInfo,
} from './dataset/functions.ts';
export type { JoinOn, PersistOptions, SampleOptions, TopOptions, WriteOptions } from './dataset/options.ts';
export { sql } from './dataset/query.ts';
export type { RowOf, Schema } from './dataset/schema.ts';
export type { InputColumn, InputTable } from './io/input/table.ts';
export type { ChartDefinition } from './job/charts.ts';
export { defineJob, type InputFacts, type JobContext, type JobDefinition } from './job/definition.ts';
export { id, list, type Row, raw, type Sql } from './kernel/sql.ts';
export type { Spark } from './spark/spark.ts';
export type { Batch, State, StateDefinition, StreamDefinition } from './stream/definition.ts';
