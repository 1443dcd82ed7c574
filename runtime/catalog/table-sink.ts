// Where a run's result tables go.
import type { TaskWriter } from './task-writer.ts';

export interface SinkProvider {
  /** Set if tasks can write to it. */
  readonly writer?: TaskWriter;
}
