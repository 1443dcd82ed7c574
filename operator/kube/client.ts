// Requests to the API server. The official client supplies the credentials only: its own calls drop fields that it
// does not know, open a connection each, and have no deadline.
import { addAbortListener } from 'node:events';
import { readFile } from 'node:fs/promises';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { Agent, type RequestOptions, request } from 'node:https';
import { json, text } from 'node:stream/consumers';
import { KubeConfig } from '@kubernetes/client-node';
import { JobError, messageOf } from '../../common/errors.ts';
import { originOf } from '../../common/http-client.ts';

const DEADLINE_MS = 30_000;

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface Kube {
  send<T>(
    method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE',
    path: string,
    body?: unknown,
    signal?: AbortSignal,
  ): Promise<T>;
  /** A response that goes on until the server or `signal` ends it. */
  stream(path: string, signal: AbortSignal): Promise<IncomingMessage>;
}

async function apiErrorOf(response: IncomingMessage): Promise<ApiError> {
  const body = await text(response);
  const isStatus = response.headers['content-type']?.startsWith('application/json');
  return new ApiError(response.statusCode ?? 0, (isStatus && JSON.parse(body).message) || body);
}

export function loadConfig(): KubeConfig {
  const config = new KubeConfig();
  config.loadFromDefault();
  // With nothing configured, the library falls back to this address, where any other server may be listening.
  if ((config.getCurrentCluster()?.server ?? 'http://localhost:8080') === 'http://localhost:8080') {
    throw new JobError('InvalidSpec', 'Found no cluster. Run this in a pod, or set KUBECONFIG.');
  }
  return config;
}

const agentFor = (server: string): Agent | undefined =>
  server.startsWith('https:') ? new Agent({ keepAlive: true, timeout: DEADLINE_MS }) : undefined;

export function connectKube(config: KubeConfig = loadConfig()): Kube {
  const server = config.getCurrentCluster()?.server.replace(/\/$/, '') ?? '';
  return clientOf(server, agentFor(server), (options) => config.applyToHTTPSOptions(options));
}

/** For a pod with no identity of its own: a client for each token, on the connections that all share. */
export async function connectCallers(caFile: string): Promise<(token: string) => Kube> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  if (!host)
    throw new JobError('InvalidSpec', 'Found no cluster: KUBERNETES_SERVICE_HOST is not set, as it is in a pod.');
  const ca = await readFile(caFile).catch((error: unknown) => {
    throw new JobError('InvalidSpec', `Cannot read the cluster's CA: ${messageOf(error)}`);
  });
  const server = originOf(host, Number(port)).replace('http:', 'https:');
  const agent = agentFor(server);
  return (token) =>
    clientOf(server, agent, async (options) => {
      Object.assign(options, { ca, headers: { ...options.headers, authorization: `Bearer ${token}` } });
    });
}

/** Any user may ask who they are. */
export async function checkToken(kube: Kube): Promise<void> {
  const apiVersion = 'authentication.k8s.io/v1';
  await kube.send('POST', `/apis/${apiVersion}/selfsubjectreviews`, { apiVersion, kind: 'SelfSubjectReview' });
}

function clientOf(
  server: string,
  agent: Agent | undefined,
  authorize: (options: RequestOptions) => Promise<void>,
): Kube {
  const open = async (method: string, path: string, body: unknown, signal: AbortSignal): Promise<IncomingMessage> => {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const options: RequestOptions = {
      method,
      signal,
      headers: { accept: 'application/json', 'content-type': type, 'user-agent': 'quern' },
    };
    await authorize(options); // Each time, since a pod's token is replaced every hour.
    const sent = body === undefined ? '' : JSON.stringify(body);
    // Node would send a DELETE's body with no length, and the server would not read it.
    options.headers = { ...options.headers, 'content-length': Buffer.byteLength(sent) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (agent ? request : httpRequest)(server + path, { ...options, agent }, resolve)
        .on('error', reject)
        .end(sent);
    });
    if ((response.statusCode ?? 0) >= 300) throw await apiErrorOf(response);
    return response;
  };

  return {
    async send<T>(method: string, path: string, body?: unknown, signal?: AbortSignal) {
      const deadline = new AbortController();
      const timer = setTimeout(() => deadline.abort(new Error(`no answer in ${DEADLINE_MS / 1000} s`)), DEADLINE_MS);
      const listener = signal && addAbortListener(signal, () => deadline.abort(signal.reason));
      try {
        return (await json(await open(method, path, body, deadline.signal))) as T;
      } finally {
        clearTimeout(timer);
        listener?.[Symbol.dispose]();
      }
    },
    stream: (path, signal) => open('GET', path, undefined, signal),
  };
}

export function getIfExists<T>(kube: Kube, path: string): Promise<T | undefined> {
  return kube
    .send<T>('GET', path)
    .catch((error: unknown) => (hasStatus(error, 404) ? undefined : Promise.reject(error)));
}
