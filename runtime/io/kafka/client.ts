// Connections to Kafka, and which of its errors may pass. No other module imports the client.
import type { BaseOptions, Consumer, Producer } from '@platformatic/kafka';
import { noTlsMessage, usesTls } from '../../../api/credentials.ts';
import { codeOf, JobError, messageOf } from '../../../api/errors.ts';
import type { KafkaServer } from '../../../api/kafka-spec.ts';
import { certificatesOf, fromEnv } from '../credentials.ts';
import { unlessAborted } from '../unless-aborted.ts';

const OLDEST_NODE = 22;
const TIMEOUT_MS = 15_000;
const PROBE_MS = 5000;
/** Offsets and messages of transactions that are still open are not shown, and those of aborted ones never. */
export const READ_COMMITTED = 1;
/** In place of a time, these ask for a partition's first offset and for its end. */
export const [EARLIEST, LATEST] = [-2n, -1n];

const LASTING_FAULTS =
  /AUTHORIZATION_FAILED|AUTHENTICATION|SASL|UNSUPPORTED|CERT|SELF_SIGNED|ERR_SSL|ERR_TLS|ERR_OSSL|UNABLE_TO_VERIFY/;

const HANDSHAKE_FAULT = /TLS handshake failed|wrong version number|ECONNRESET|Connection to .* timed out/;

async function library(): Promise<typeof import('@platformatic/kafka')> {
  if (Number.parseInt(process.versions.node, 10) >= OLDEST_NODE) return import('@platformatic/kafka');
  throw new JobError('InvalidSpec', `Kafka needs Node ${OLDEST_NODE} or later, and this is ${process.version}.`);
}

function isEncrypted({ brokers, tls }: KafkaServer): boolean {
  return usesTls(
    tls,
    brokers.map((broker) => broker.replace(/:\d+$/, '')),
  );
}

function optionsOf(server: KafkaServer, field: string): BaseOptions {
  const { brokers, tls, sasl } = server;
  const certificates = Object.entries(certificatesOf(tls, `${field}.tls`)).filter(([, pem]) => pem !== undefined);
  const password = fromEnv(sasl?.passwordEnv, `${field}.sasl.passwordEnv`);
  return {
    clientId: 'quern',
    bootstrapBrokers: brokers,
    // Callers try again themselves, on a new connection and with new metadata.
    retries: 1,
    retryDelay: 100,
    connectTimeout: TIMEOUT_MS,
    requestTimeout: TIMEOUT_MS,
    ...(isEncrypted(server) && { tls: Object.fromEntries(certificates) }),
    ...(sasl && { sasl: { mechanism: sasl.mechanism, username: sasl.username, password } }),
  };
}

/** The client nests the cause in errors that only say what it was doing. */
function causesOf(error: unknown): unknown[] {
  if (!(error instanceof Error)) return [];
  return [error, ...[...(error instanceof AggregateError ? error.errors : []), error.cause].flatMap(causesOf)];
}

const namesOf = (error: unknown): string[] =>
  causesOf(error).flatMap((cause) => [(cause as { apiId?: string }).apiId ?? [], codeOf(cause) ?? []].flat());

export const isOutOfRange = (error: unknown): boolean => namesOf(error).includes('OFFSET_OUT_OF_RANGE');

function explained(error: unknown, { brokers }: KafkaServer): JobError {
  if (error instanceof JobError) return error;
  const cause = messageOf(causesOf(error).at(-1) ?? error);
  const isMissing = namesOf(error).includes('UNKNOWN_TOPIC_OR_PARTITION') || /Unknown topic/i.test(messageOf(error));
  const isLasting = isMissing || namesOf(error).some((name) => LASTING_FAULTS.test(name));
  const what = isMissing && /Unknown topic/i.test(messageOf(error)) ? messageOf(error) : cause;
  return new JobError(isLasting ? 'InputNotFound' : 'Unavailable', `Kafka at ${brokers.join(', ')}: ${what}`);
}

/**
 * A plain-text broker hangs up on a handshake, and so does a proxy before a broker that is down. Only the first answers
 * a request for its API versions in plain text, which carries no password and no message.
 */
async function lacksTls(error: unknown, { server, field }: Connection): Promise<boolean> {
  if (!isEncrypted(server) || !causesOf(error).some((cause) => HANDSHAKE_FAULT.test(messageOf(cause)))) return false;
  const plain = optionsOf({ brokers: server.brokers, tls: { mode: 'disabled' } }, field);
  const probe = new (await library()).Admin({
    ...plain,
    retries: 0,
    connectTimeout: PROBE_MS,
    requestTimeout: PROBE_MS,
  });
  try {
    await probe.listApis();
    return true;
  } catch {
    return false;
  } finally {
    await probe.close().catch(() => undefined);
  }
}

async function refuse(error: unknown, connection: Connection): Promise<never> {
  const { server, field } = connection;
  if (!(await lacksTls(error, connection))) throw explained(error, server);
  throw new JobError('InvalidSpec', `Kafka at ${server.brokers.join(', ')} ${noTlsMessage(field)}`);
}

export interface Connection {
  readonly server: KafkaServer;
  /** Its place in the manifest. */
  readonly field: string;
  readonly signal: AbortSignal;
}

/** A client, and a way to make calls on it that end at the signal and fail with a JobError. */
export interface Client<C> {
  call<T>(use: (client: C) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

function clientOf<C extends Consumer | Producer>(client: C, connection: Connection): Client<C> {
  return {
    call<T>(use: (own: C) => Promise<T>): Promise<T> {
      const answer = use(client).catch((error: unknown) => refuse(error, connection));
      return unlessAborted(answer, connection.signal);
    },
    async close() {
      await (client as Consumer).close(true).catch(() => undefined);
    },
  };
}

/** It never joins its group: partitions are dealt out by the driver. */
export async function openConsumer(connection: Connection, groupId: string): Promise<Client<Consumer>> {
  const consumer = new (await library()).Consumer({ ...optionsOf(connection.server, connection.field), groupId });
  // This is how Kafka takes a commit from outside the group.
  return clientOf(Object.assign(consumer, { generationId: -1, memberId: '' }), connection);
}

export async function openProducer(connection: Connection): Promise<Client<Producer>> {
  return clientOf(new (await library()).Producer(optionsOf(connection.server, connection.field)), connection);
}
