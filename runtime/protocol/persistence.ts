// The storage level of a persisted dataset: where executors keep its blocks, and how many copies.
import { z } from 'zod';

export const persistOptions = z.strictObject({
  storage: z.enum(['memory', 'disk', 'memory-and-disk']).default('memory-and-disk'),
  /** Whether rows in memory are compressed. */
  serialized: z.boolean().default(false),
  /** With 2, a second executor holds each part too. */
  copies: z.literal([1, 2]).default(1),
});
export type Persistence = z.output<typeof persistOptions>;
