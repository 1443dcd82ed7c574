// One session on a Spark Connect server.
import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ChannelCredentials, Client, credentials, Metadata, type ServiceError } from '@grpc/grpc-js';
import { usesTls } from '../../api/credentials.ts';
import type { Launch } from '../../api/launch.ts';
import type { SparkSpec } from '../../api/spark-spec.ts';
import { JobError } from '../../common/errors.ts';
import { certificatesOf, fromEnv } from '../storage/credentials.ts';
import { errorIdOf, faultOf, isBreak, isServiceError } from './faults.ts';
import { ALL_WORK, type Answer, codecOf, type Method, type Relation, type SparkType } from './protocol.ts';

const CALL_MS = 60_000;
const FAREWELL_MS = 5000;
const LISTING_MS = 1_800_000;
/** A query may run for hours, but Spark ends the stream of its answers every two minutes, and is then asked for the rest. */
const SILENCE_MS = 900_000;
const PAUSES_MS = [200, 1000, 5000, 15_000];

const CHANNEL = {
  'grpc.max_receive_message_length': 2 ** 28,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
};

/** A later attempt of a run can then name the session of an earlier one. */
function sessionOf(runId: string): string {
  const digits = createHash('sha256').update(runId).digest('hex');
  return digits.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

function securityOf({ tls }: SparkSpec, host: string): ChannelCredentials {
  if (!usesTls(tls, [host])) return credentials.createInsecure();
  const { ca, key, cert } = certificatesOf(tls, 'spec.spark.tls');
  const [caBytes, keyBytes, certBytes] = [ca, key, cert].map((pem) => (pem === undefined ? null : Buffer.from(pem)));
  return credentials.createSsl(caBytes, keyBytes, certBytes);
}

export class Connection {
  readonly #spec: SparkSpec;
  readonly #client: Client;
  readonly #metadata = new Metadata();
  readonly #common: object;

  /** The job's name marks its work in Spark's pages. */
  constructor(spec: SparkSpec, { name, runId }: Pick<Launch, 'name' | 'runId'>) {
    const { connect, tokenEnv, user = 'quern' } = spec;
    const { hostname, port } = new URL(connect);
    const token = fromEnv(tokenEnv, 'spec.spark.tokenEnv')?.trim();
    if (token !== undefined && !/^[\x21-\x7e]+$/.test(token))
      throw new JobError('InvalidSpec', `spec.spark.tokenEnv names ${tokenEnv}, which holds no token.`);
    if (token) this.#metadata.set('authorization', `Bearer ${token}`);
    this.#spec = spec;
    this.#client = new Client(`dns:${hostname}:${port || 15_002}`, securityOf(spec, hostname), CHANNEL);
    this.#common = {
      session: sessionOf(runId),
      user: { id: user, name: user },
      client: 'quern',
      tags: [`quern-${name}`],
    };
  }

  async configure(settings: Readonly<Record<string, string>>): Promise<void> {
    const all = Object.entries(settings).map(([key, value]) => ({ key, value }));
    await this.#call('Config', { change: { set: { all } } }, CALL_MS);
  }

  async typeOf(rows: Relation, signal: AbortSignal): Promise<SparkType> {
    return (await this.#call('AnalyzePlan', { typeOf: { plan: { rows } } }, LISTING_MS, signal)).typed?.type ?? {};
  }

  /** As URIs. */
  async filesOf(rows: Relation, signal: AbortSignal): Promise<readonly string[]> {
    return (await this.#call('AnalyzePlan', { filesOf: { plan: { rows } } }, LISTING_MS, signal)).files?.paths ?? [];
  }

  /** Ends what the driver of that attempt left running when it was killed. */
  async endSessionOf(runId: string): Promise<void> {
    await this.#call('ReleaseSession', { session: sessionOf(runId) }, CALL_MS).catch(() => undefined);
  }

  /** It outlasts a broken connection. The next answer is not taken from the network until this one has been used. */
  async execute(plan: object, signal: AbortSignal, use?: (answer: Answer) => unknown): Promise<void> {
    const operation = randomUUID();
    let isOver = false;
    let breaks = 0;
    let lastAnswer: string | undefined;
    for (let method: Method = 'ExecutePlan'; !isOver; method = 'ReattachExecute') {
      try {
        const request = { operation, plan, lastAnswer, options: [{ resuming: { isWanted: true } }] };
        for await (const answer of this.#answers(method, request, signal)) {
          isOver = Boolean(answer.end);
          breaks = 0;
          lastAnswer = answer.id;
          await use?.(answer);
        }
      } catch (error) {
        signal.throwIfAborted();
        if (!isServiceError(error)) throw error;
        const pause = isBreak(error) ? PAUSES_MS[breaks++] : undefined;
        if (pause === undefined) throw await this.#faultOf(error);
        await sleep(pause, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
    void this.#call('ReleaseExecute', { operation, all: {} }, CALL_MS).catch(() => undefined);
  }

  /** Stops its work, and has `lastly` free what would outlast the session. The server may be gone, so nothing here fails. */
  async close(lastly: readonly Relation[]): Promise<void> {
    const signal = AbortSignal.timeout(2 * FAREWELL_MS);
    await this.#call('Interrupt', { scope: ALL_WORK }, FAREWELL_MS).catch(() => undefined);
    await Promise.allSettled(lastly.map((rows) => this.execute({ rows }, signal)));
    await this.#call('ReleaseSession', {}, FAREWELL_MS).catch(() => undefined);
    this.#client.close();
  }

  async *#answers(method: Method, request: object, signal: AbortSignal): AsyncGenerator<Answer> {
    signal.throwIfAborted();
    const message = { ...this.#common, ...request };
    const call = this.#client.makeServerStreamRequest(...codecOf(method), message, this.#metadata);
    const cancel = (): void => call.cancel();
    const silence = setTimeout(cancel, SILENCE_MS);
    signal.addEventListener('abort', cancel);
    try {
      for await (const answer of call) {
        yield answer;
        silence.refresh();
      }
    } finally {
      clearTimeout(silence);
      signal.removeEventListener('abort', cancel);
      call.on('error', () => undefined).cancel();
    }
  }

  /** The status has only the start of the outermost error's message. */
  async #faultOf(error: ServiceError): Promise<JobError> {
    const id = errorIdOf(error);
    const { causes = [] } = id
      ? await this.#call('FetchErrorDetails', { error: id }, FAREWELL_MS).catch((): Answer => ({}))
      : {};
    const messages = causes.map(({ message }) => message);
    return faultOf(error, this.#spec, messages);
  }

  async #call(method: Method, request: object, limitMs: number, signal?: AbortSignal): Promise<Answer> {
    signal?.throwIfAborted();
    const message = { ...this.#common, ...request };
    const options = { deadline: Date.now() + limitMs };
    const [error, answer = {}] = await new Promise<[ServiceError | null, Answer | undefined]>((resolve) => {
      const cancel = (): void => call.cancel();
      const call = this.#client.makeUnaryRequest(...codecOf(method), message, this.#metadata, options, (fault, own) => {
        signal?.removeEventListener('abort', cancel);
        resolve([fault, own]);
      });
      signal?.addEventListener('abort', cancel);
    });
    signal?.throwIfAborted();
    if (error) throw faultOf(error, this.#spec, []);
    return answer;
  }
}
