// What a task is told of the messages that it reads.
import { z } from 'zod';
import { kafkaInput } from '../../../api/kafka-spec.ts';

export const offsetRange = z.object({
  topic: z.string(),
  partition: z.int(),
  /** Offsets, as text: from the first, and up to but not including the second. */
  from: z.string(),
  until: z.string(),
  /** The topic's id and the partition's leader epoch when the range was planned, where the broker has them. */
  topicId: z.string().optional(),
  epoch: z.int().optional(),
});
export type OffsetRange = z.output<typeof offsetRange>;

/** A range of one Kafka partition, to be read as a file with a line for each message. */
export const messages = offsetRange.extend({
  input: z.string(),
  server: kafkaInput,
  /** What a line must be like, so that no message can spoil the ones after it. */
  form: z.object({
    isJson: z.boolean(),
    isUtf8: z.boolean(),
    quotesAfter: z.string().optional(),
    fields: z.object({ delimiter: z.string(), count: z.int() }).optional(),
  }),
});
export type Messages = z.output<typeof messages>;

export const partitionName = ({ topic, partition }: Pick<OffsetRange, 'topic' | 'partition'>): string =>
  `${topic}/${partition}`;

export const lower = (one: bigint, other: bigint): bigint => (one < other ? one : other);
export const higher = (one: bigint, other: bigint): bigint => (one > other ? one : other);
