// How a manifest names Kafka topics as an input.
import { z } from 'zod';
import { CERTIFICATE_HAS_KEY, certificateFields, variable } from './credentials.ts';
import { withRules } from './rule.ts';

const tls = withRules(z.strictObject(certificateFields), CERTIFICATE_HAS_KEY);

const sasl = z.strictObject({
  mechanism: z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']).describe('How the password is checked.'),
  username: z.string().min(1).max(256).describe('Who logs in.'),
  passwordEnv: variable.describe('The environment variable that holds the password.'),
});

export const kafkaServer = z.strictObject({
  brokers: z
    .array(
      z
        .string()
        .max(300)
        .regex(/^[^ ,/]+:[0-9]{1,5}$/, 'must read HOST:PORT'),
    )
    .min(1)
    .max(64)
    .describe('Some of the brokers, each as `HOST:PORT`.'),
  tls: tls.optional().describe("Encrypts the connections, and checks the brokers' certificates. `{}` turns it on."),
  sasl: sasl.optional().describe('Logs in with a password.'),
});
export type KafkaServer = z.output<typeof kafkaServer>;

export const topicName = z.string().regex(/^[-._a-zA-Z0-9]{1,249}$/, "must be a topic's name");

export const kafkaInput = kafkaServer.extend({
  topics: z.array(topicName).min(1).max(256).describe('The topics to read. They must exist.'),
  startingOffsets: z
    .enum(['earliest', 'latest'])
    .optional()
    .describe('Where a new stream begins. Later it goes on from its checkpoint. Default: `earliest`.'),
  groupId: z
    .string()
    .min(1)
    .max(255)
    .optional()
    .describe('The consumer group that shows its progress to lag tools. Default: `quern-NAMESPACE-NAME`.'),
  failOnDataLoss: z
    .boolean()
    .optional()
    .describe('Whether the job fails if messages are deleted before it has read them. Default: `true`.'),
});
export type KafkaInput = z.output<typeof kafkaInput>;
