// One session on a Spark Connect server. Its work ends with its connection, since no call asks to be picked up again.
import { randomUUID } from 'node:crypto';
import { type ChannelCredentials, Client, credentials, Metadata, type ServiceError, status } from '@grpc/grpc-js';
import { certificatesOf, fromEnv } from '../../api/credentials.ts';
import { JobError } from '../../api/errors.ts';
import type { SparkSpec } from '../../api/spark-spec.ts';
import { clipped } from '../../api/words.ts';
import { ALL_WORK, type Answer, codecOf, type Method, type Relation } from './protocol.ts';

const [CALL_MS, FAREWELL_MS, LISTING_MS] = [60_000, 5000, 1_800_000];
const LONGEST_MESSAGE = 1500;

const CHANNEL = {
  'grpc.max_receive_message_length': 2 ** 28,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  // A query may run for hours, so its limit is on the server's silence. Spark hangs up on pings that come sooner.
  'grpc.keepalive_time_ms': 310_000,
  'grpc.keepalive_timeout_ms': 60_000,
};

/** Spark has refused a query, or failed in it. */
export class SparkError extends JobError {}

/** A token travels in the clear only on this machine. */
function securityOf({ tls, tokenEnv }: SparkSpec, host: string): ChannelCredentials {
  if (!tls && (!tokenEnv || /^(localhost|127\.0\.0\.1|\[::1\])$/.test(host))) return credentials.createInsecure();
  const { ca, key, cert } = certificatesOf(tls, 'spec.spark.tls');
  const [caBytes, keyBytes, certBytes] = [ca, key, cert].map((pem) => (pem === undefined ? null : Buffer.from(pem)));
  return credentials.createSsl(caBytes, keyBytes, certBytes);
}

function faultOf({ code, details }: ServiceError, { connect }: SparkSpec): JobError {
  const said = clipped(details.split(/\n\s+at |\nDriver stacktrace|;\n['A-Z]/)[0]?.trim() ?? '', LONGEST_MESSAGE);
  if (code === status.UNAUTHENTICATED || code === status.PERMISSION_DENIED)
    return new JobError('InvalidSpec', `Spark at ${connect} refused the job: ${said}. Check spec.spark.tokenEnv.`);
  if (code === status.UNIMPLEMENTED)
    return new JobError('InvalidSpec', `${connect} is no Spark Connect server: ${said}`);
  const isOfQuery =
    (code === status.INTERNAL || code === status.UNKNOWN) && !/RST_STREAM|INVALID_HANDLE|SparkContext/.test(said);
  if (isOfQuery) return new SparkError('QueryFailed', said);
  return new JobError('Unavailable', `Cannot use Spark at ${connect}: ${said.replace(/\.? Resolution note:.*/s, '')}`);
}

export class Connection {
  readonly #spec: SparkSpec;
  readonly #client: Client;
  readonly #metadata = new Metadata();
  readonly #common: object;

  /** `tag` marks its work in Spark's pages. */
  constructor(spec: SparkSpec, tag: string) {
    const { connect, tokenEnv, user = 'quern' } = spec;
    const { hostname, port } = new URL(connect);
    const token = fromEnv(tokenEnv, 'spec.spark.tokenEnv')?.trim();
    if (token !== undefined && !/^[\x21-\x7e]+$/.test(token))
      throw new JobError('InvalidSpec', `spec.spark.tokenEnv names ${tokenEnv}, which holds no token.`);
    if (token) this.#metadata.set('authorization', `Bearer ${token}`);
    this.#spec = spec;
    this.#client = new Client(`dns:${hostname}:${port || 15_002}`, securityOf(spec, hostname), CHANNEL);
    this.#common = { session: randomUUID(), user: { id: user, name: user }, client: 'quern', tags: [tag] };
  }

  async configure(settings: Readonly<Record<string, string>>): Promise<void> {
    const all = Object.entries(settings).map(([key, value]) => ({ key, value }));
    await this.#call('Config', { change: { set: { all } } }, CALL_MS);
  }

  /** As URIs. */
  async filesOf(rows: Relation): Promise<readonly string[]> {
    return (await this.#call('AnalyzePlan', { filesOf: { plan: { rows } } }, LISTING_MS)).files?.paths ?? [];
  }

  /** The next answer is not taken from the network until this one has been used. */
  async execute(plan: object, signal: AbortSignal, use?: (answer: Answer) => unknown): Promise<void> {
    signal.throwIfAborted();
    const call = this.#client.makeServerStreamRequest(
      ...codecOf('ExecutePlan'),
      { ...this.#common, plan },
      this.#metadata,
    );
    const cancel = (): void => call.cancel();
    signal.addEventListener('abort', cancel);
    try {
      for await (const answer of call) await use?.(answer);
    } catch (error) {
      call.on('error', () => undefined).cancel();
      signal.throwIfAborted();
      throw error instanceof Error && 'details' in error ? faultOf(error as ServiceError, this.#spec) : error;
    } finally {
      signal.removeEventListener('abort', cancel);
    }
  }

  /** Stops its work, and has `lastly` free what would outlast the session. The server may be gone, so nothing here fails. */
  async close(lastly: readonly Relation[]): Promise<void> {
    const signal = AbortSignal.timeout(2 * FAREWELL_MS);
    await this.#call('Interrupt', { scope: ALL_WORK }, FAREWELL_MS).catch(() => undefined);
    await Promise.allSettled(lastly.map((rows) => this.execute({ rows }, signal)));
    await this.#call('ReleaseSession', {}, FAREWELL_MS).catch(() => undefined);
    this.#client.close();
  }

  #call(method: Method, request: object, limitMs: number): Promise<Answer> {
    const [message, options] = [{ ...this.#common, ...request }, { deadline: Date.now() + limitMs }];
    return new Promise((resolve, reject) =>
      this.#client.makeUnaryRequest(...codecOf(method), message, this.#metadata, options, (error, answer) =>
        error ? reject(faultOf(error, this.#spec)) : resolve(answer ?? {}),
      ),
    );
  }
}
