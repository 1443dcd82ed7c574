// The Spark session as a job sees it. Queries are in Spark's dialect, with each parameter as `$name`, and each input is a view.
import type { JobParams } from '../../../api/run-dates.ts';

import type { Row } from '../../kernel/sql.ts';
import type { Dataset } from '../dataset/dataset.ts';

export interface Spark {
  define(view: string, query: string, params?: JobParams): Promise<void>;
  /** The same, for rows that several queries read. Spark computes them once. */
  keep(view: string, query: string, params?: JobParams): Promise<void>;
  /** Brings the rows to the driver's disk, in their order. */
  fetch(purpose: string, query: string, params?: JobParams): Promise<Dataset>;
  /** For a few rows. */
  rows(purpose: string, query: string, params?: JobParams): Promise<Row[]>;
  /** Expressions that order an input's rows by file and position. They must stand in a SELECT over that input. */
  placeIn(input: string): Promise<string[]>;
}
