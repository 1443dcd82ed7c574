// The Kafka client library: how it is loaded and logs in, this process's clients, and which of its errors are retriable.
import type { Base, BaseOptions, Producer } from '@platformatic/kafka';
import { noTlsMessage, usesTls } from '../../../api/credentials.ts';
import type { KafkaServer } from '../../../api/kafka-spec.ts';
import { codeOf, JobError, messageOf } from '../../../common/errors.ts';
import { unlessAborted } from '../../../common/unless-aborted.ts';
import { certificatesOf, fromEnv } from '../../storage/credentials.ts';

const OLDEST_NODE = 22;
const TIMEOUT_MS = 15_000;
const PROBE_MS = 5000;

const LASTING_FAULTS =
  /AUTHORIZATION_FAILED|AUTHENTICATION|SASL|UNSUPPORTED|CERT|SELF_SIGNED|ERR_SSL|ERR_TLS|ERR_OSSL|UNABLE_TO_VERIFY/;

const HANDSHAKE_FAULT = /TLS handshake failed|wrong version number|ECONNRESET|Connection to .* timed out/;

export type Library = typeof import('@platformatic/kafka');

export async function library(): Promise<Library> {
  if (Number.parseInt(process.versions.node, 10) >= OLDEST_NODE) return import('@platformatic/kafka');
  throw new JobError('InvalidSpec', `Kafka needs Node ${OLDEST_NODE} or later, and this is ${process.version}.`);
}

function isEncrypted({ brokers, tls }: KafkaServer): boolean {
  const hosts = brokers.map((broker) => broker.replace(/:\d+$/, ''));
  return usesTls(tls, hosts);
}

export function optionsOf(server: KafkaServer, field: string): BaseOptions {
  const { brokers, tls, sasl } = server;
  const certificates = Object.entries(certificatesOf(tls, `${field}.tls`)).filter(([, pem]) => pem !== undefined);
  const password = fromEnv(sasl?.passwordEnv, `${field}.sasl.passwordEnv`);
  return {
    clientId: 'quern',
    bootstrapBrokers: brokers,
    // Callers try again themselves, with new metadata.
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

const UNKNOWN_TOPIC = /^Unknown topic/;

/** Kafka's name for the error that a broker answered with. */
export function protocolErrorOf(error: unknown): string | undefined {
  if (error instanceof KafkaError) return error.protocolError;
  // The library gives this one in its own words.
  if (UNKNOWN_TOPIC.test(messageOf(error))) return 'UNKNOWN_TOPIC_OR_PARTITION';
  return causesOf(error).flatMap((cause) => (cause as { apiId?: string }).apiId ?? [])[0];
}

/** Its reason is `Unavailable` if a later try may work. */
class KafkaError extends JobError {
  readonly protocolError: string | undefined;

  constructor(error: unknown, { brokers }: KafkaServer) {
    const causes = causesOf(error);
    const names = causes.flatMap((cause) => [(cause as { apiId?: string }).apiId ?? [], codeOf(cause) ?? []].flat());
    const isLasting = names.some((name) => LASTING_FAULTS.test(name));
    const message = `Kafka at ${brokers.join(', ')}: ${messageOf(causes.at(-1) ?? error)}`;
    super(isLasting ? 'InputNotFound' : 'Unavailable', message);
    this.protocolError = protocolErrorOf(error);
  }
}

export const isOutage = (error: unknown): error is JobError =>
  error instanceof JobError && error.reason === 'Unavailable';

/** For a topic that was never seen. One that was may be unknown only to a broker whose metadata lags. */
export function refuseUnknownTopic(error: unknown): never {
  if (protocolErrorOf(error) !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
  throw new JobError('InputNotFound', messageOf(error));
}

/**
 * A plain-text broker hangs up on a handshake, and so does a proxy before a broker that is down. Only the first answers
 * a request for its API versions in plain text, which carries no password and no message.
 */
async function lacksTls(error: unknown, { server, field }: KafkaConnection): Promise<boolean> {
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

async function refuse(error: unknown, connection: KafkaConnection): Promise<never> {
  const { server, field } = connection;
  if (error instanceof JobError) throw error;
  if (!(await lacksTls(error, connection))) throw new KafkaError(error, server);
  throw new JobError('InvalidSpec', `Kafka at ${server.brokers.join(', ')} ${noTlsMessage(field)}`);
}

export interface KafkaConnection {
  readonly server: KafkaServer;
  /** Its place in the manifest. */
  readonly field: string;
  readonly signal: AbortSignal;
}

/** Makes a call of the library end at the signal, and fail with a JobError. */
export function answerOf<T>(call: Promise<T>, connection: KafkaConnection): Promise<T> {
  const answer = call.catch((error: unknown) => refuse(error, connection));
  return unlessAborted(answer, connection.signal);
}

export interface ProducerClient {
  call<T>(use: (producer: Producer) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

export async function openProducer(connection: KafkaConnection): Promise<ProducerClient> {
  const producer: Producer = new (await library()).Producer(optionsOf(connection.server, connection.field));
  return {
    call: (use) => answerOf(use(producer), connection).catch(refuseUnknownTopic),
    close: () => producer.close(true).catch(() => undefined),
  };
}

/** One for each cluster, with one connection to each broker, for all micro-batches and tasks of this process. */
const clients = new Map<string, Base>();

/** It is the library's base client, which cannot join a group. A connection that breaks is opened again when it is needed. */
export function clientFor({ server, field }: KafkaConnection, kafka: Library): Base {
  const key = JSON.stringify([server.brokers, server.tls, server.sasl]);
  const client = clients.get(key) ?? new kafka.Base(optionsOf(server, field));
  clients.set(key, client);
  return client;
}

export async function closeClients(): Promise<void> {
  const open = [...clients.values()];
  clients.clear();
  await Promise.allSettled(open.map((client) => client.close()));
}
