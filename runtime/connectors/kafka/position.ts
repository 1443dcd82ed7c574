// How far a stream has read Kafka, and what one micro-batch reads. This is part of the checkpoint's format.
import { z } from 'zod';
import { type OffsetRange, offsetRange } from './offset-ranges.ts';

const byPartition = <T extends z.ZodType>(value: T) => z.record(z.string(), z.record(z.string(), value));

export const kafkaPosition = z.object({
  kind: z.literal('kafka'),
  /** By topic and partition. Offsets are text, since they have 64 bits. */
  offsets: byPartition(z.string()),
  /** A leader epoch under which the log had reached the offset. */
  epochs: byPartition(z.int()).optional(),
  topicIds: z.record(z.string(), z.string()).optional(),
});
export type KafkaPosition = z.output<typeof kafkaPosition>;

/** An empty range only moves the position, after a loss. */
export const kafkaRange = z.object({ kind: z.literal('kafka'), ranges: z.array(offsetRange) });
export type KafkaRange = z.output<typeof kafkaRange>;

export const NO_POSITION: KafkaPosition = { kind: 'kafka', offsets: {} };

/** A topic may be named `constructor`. */
export const ofTopic = <T>(byTopic: Record<string, T> | undefined, topic: string): T | undefined =>
  byTopic && Object.hasOwn(byTopic, topic) ? byTopic[topic] : undefined;

/** At the ranges' ends. What was known of a topic goes when a range gives it another id. */
export function positionAfter(position: KafkaPosition, ranges: readonly OffsetRange[]): KafkaPosition {
  const { offsets, epochs = {}, topicIds = {} } = structuredClone(position);
  for (const { topic, partition, until, topicId, epoch } of ranges) {
    const isNew = topicId !== undefined && topicId !== (ofTopic(topicIds, topic) ?? topicId);
    if (isNew || !ofTopic(offsets, topic)) offsets[topic] = {};
    if (isNew || !ofTopic(epochs, topic)) epochs[topic] = {};
    if (topicId !== undefined) topicIds[topic] = topicId;
    Object.assign(offsets[topic] as object, { [partition]: until });
    if (epoch !== undefined) Object.assign(epochs[topic] as object, { [partition]: epoch });
  }
  return { kind: 'kafka', offsets, epochs, topicIds };
}
