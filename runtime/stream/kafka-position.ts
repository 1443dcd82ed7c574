// How far a stream has read Kafka, and what one batch reads. This is part of the checkpoint's format.
import { z } from 'zod';

/** By topic and partition. Offsets are text, since they have 64 bits. */
const offsets = z.record(z.string(), z.record(z.string(), z.string()));

export const kafkaPosition = z.object({ kind: z.literal('kafka'), offsets });

const offsetRange = z.object({ topic: z.string(), partition: z.int(), from: z.string(), until: z.string() });
export type OffsetRange = z.output<typeof offsetRange>;

export const kafkaRange = z.object({ kind: z.literal('kafka'), ranges: z.array(offsetRange) });
