// A block is one shuffle file: rows of one partition, from one attempt of one task.
import { z } from 'zod';

export const attemptSchema = z.object({ stage: z.int(), task: z.int(), attempt: z.int() });

/** Also its file's name, so the pattern is what keeps a request inside the store. */
export const blockId = z.string().regex(/^\d+-\d+-\d+-\d+$/);

export const blockSchema = z.object({ id: blockId, partition: z.int(), rows: z.int(), bytes: z.int() });
export type Block = z.output<typeof blockSchema>;

export const locatedBlock = blockSchema.extend({ producer: attemptSchema, executor: z.string(), url: z.string() });
export type LocatedBlock = z.output<typeof locatedBlock>;

export function totalOf<K extends string>(items: readonly Readonly<Record<K, number>>[], field: K): number {
  return items.reduce((sum, item) => sum + item[field], 0);
}
