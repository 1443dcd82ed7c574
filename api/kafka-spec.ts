// How a manifest names Kafka topics as an input.
import { z } from 'zod';
import { tlsSpec, variable } from './credentials.ts';
import { type ValidationRule, withRules } from './rule.ts';

/** A rule of the object, since the API server's refusal of a text field repeats the text. */
const NO_LOGIN: ValidationRule<{ brokers: string[] }> = {
  cel: "self.brokers.all(broker, !broker.contains('@'))",
  holds: ({ brokers }) => brokers.every((broker) => !broker.includes('@')),
  message: 'takes no user or password in brokers. Give sasl.username and sasl.passwordEnv',
};

const sasl = z.strictObject({
  mechanism: z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']).describe('How the password is checked.'),
  username: z.string().min(1).max(256).describe('Who logs in.'),
  passwordEnv: variable.describe('The environment variable that holds the password.'),
});

const server = z.strictObject({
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
  tls: tlsSpec,
  sasl: sasl.optional().describe('Logs in with a password.'),
});
export const kafkaServer = withRules(server, NO_LOGIN);
export type KafkaServer = z.output<typeof kafkaServer>;

export const topicName = z.string().regex(/^[-._a-zA-Z0-9]{1,249}$/, "must be a topic's name");

const input = server.extend({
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
    .describe(
      'Whether the job fails if messages are deleted before it has read them. Default: as `stream.failOnDataLoss`.',
    ),
});
export const kafkaInput = withRules(input, NO_LOGIN);
export type KafkaInput = z.output<typeof kafkaInput>;
