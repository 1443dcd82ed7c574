// The API that jobs are written on. The built-in analyses import nothing else of the runtime.
export type { MockData } from '../api/analysis-job.ts';
export { JobError } from '../api/errors.ts';
export { counted } from '../api/words.ts';
export { type Dataset, desc, type Expression, type NamedExpressions, range } from './dataset/dataset.ts';
export type { InputColumn, InputTable } from './io/input/table.ts';
export { defineJob, type InputFacts, type JobContext, type JobDefinition } from './job/definition.ts';
export type { Row } from './kernel/kernel.ts';
export { list, raw, type Sql, sql } from './kernel/sql.ts';
