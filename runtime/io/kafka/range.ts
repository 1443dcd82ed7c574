// What a task is told of the messages that it reads.
import { z } from 'zod';
import { kafkaInput } from '../../../api/kafka-spec.ts';

/** A range of one Kafka partition, to be read as a file with a line for each message. */
export const messages = z.object({
  input: z.string(),
  server: kafkaInput,
  topic: z.string(),
  partition: z.int(),
  /** Offsets, as text: from the first, and up to but not including the second. */
  from: z.string(),
  until: z.string(),
  /** What a line must be like, so that no message can spoil the ones after it. */
  form: z.object({ isJson: z.boolean(), isUtf8: z.boolean(), quotesAfter: z.string().optional() }),
});
export type Messages = z.output<typeof messages>;
