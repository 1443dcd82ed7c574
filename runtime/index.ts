// The library that jobs are written on. The built-in analyses import nothing else of the runtime.
// A script's worker threads load it too, so it must never reach DuckDB.
export { z } from 'zod';
export type { MockData } from '../api/analysis-job.ts';
export { JobError } from '../common/errors.ts';
export { counted } from '../common/words.ts';
export type { InputColumn, InputTable } from './catalog/input-table.ts';
export { sameName } from './formats/headings.ts';
export { id, list, type Row, raw, type Sql } from './kernel/sql.ts';
export type { Schema } from './logical/unresolved-plan.ts';
export type { ChartDefinition } from './protocol/shown-results.ts';
export { type Dataset, fromRows, range } from './sdk/dataset/dataset.ts';
export { desc, type Expression, type NamedExpressions, type Order } from './sdk/dataset/expression.ts';
export {
  type Accumulator,
  type Aggregator,
  accumulator,
  aggregator,
  type Broadcast,
  broadcast,
  scalar,
  type TaskInfo,
} from './sdk/dataset/functions.ts';
export type { JoinOn, PersistOptions, SampleOptions, TopOptions, WriteOptions } from './sdk/dataset/options.ts';
export { sql } from './sdk/dataset/query.ts';
export type { RowOf } from './sdk/dataset/schema.ts';
export {
  defineJob,
  type InputFacts,
  type InputSpecs,
  type JobContext,
  type JobDefinition,
} from './sdk/job/definition.ts';
export type { Spark } from './sdk/job/spark-session.ts';
export type { Batch, State, StateDefinition, StreamDefinition } from './sdk/job/stream-definition.ts';
