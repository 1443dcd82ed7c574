// Requests between the operator, a driver and its executors. An `https` address means TLS keyed by the token.
import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { json, text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { codeOf } from './errors.ts';
import { pskAgent, pskOptions } from './tls-psk.ts';

// An import would also load the module's WebSocket client, which every process would pay for at its start.
const { Agent, request } = process.getBuiltinModule('node:http');

export interface Call {
  readonly token: string;
  /** Sent as JSON, in a POST. */
  readonly body?: unknown;
  readonly signal?: AbortSignal;
  /** The longest silence to wait through. 0 leaves the limit to `signal`. */
  readonly timeoutMs: number;
}

export class HttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const IDLE_MS = 30_000;
/** A handshake that ends so was cut off, and not refused. */
const NETWORK_FAULT = /^(E(?!PROTO)[A-Z]+|EAI_AGAIN|ABORT_ERR)$/;

// Its own agents, so that no proxy setting of the user's applies to traffic inside a job.
const plainAgent = new Agent({ keepAlive: true, timeout: IDLE_MS });
let secureAgent: RequestOptions['agent'];

export function originOf(host: string, port: number, scheme: 'http' | 'https' = 'http'): string {
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function transportOf(url: string, token: string): RequestOptions {
  if (!url.startsWith('https:')) return { agent: plainAgent };
  secureAgent ??= pskAgent(IDLE_MS);
  return { agent: secureAgent, ...pskOptions(token) };
}

function limitSilence(outgoing: ClientRequest, url: string, timeoutMs: number): void {
  const giveUp = (): void => void outgoing.destroy(new Error(`no answer from ${url} in ${timeoutMs / 1000} s`));
  outgoing.on('timeout', giveUp);
  // A socket lets its first timeout pass while a write waits for the handshake.
  outgoing.once('socket', (socket) => {
    if (!isInHandshake(outgoing)) return;
    const timer = setTimeout(giveUp, timeoutMs);
    for (const event of ['secureConnect', 'close']) socket.once(event, () => clearTimeout(timer));
  });
}

const isInHandshake = ({ socket }: ClientRequest): boolean => (socket as TLSSocket | null)?.authorized === false;

/** A peer that fails the handshake does not share the token, which is what the status 401 says without TLS. */
function explained(error: Error, outgoing: ClientRequest, url: string): Error {
  const code = codeOf(error);
  if (!isInHandshake(outgoing) || code === undefined || NETWORK_FAULT.test(code)) return error;
  const cause = "it has another attempt's token, or its image is of a release without TLS";
  return new HttpError(401, `${url} failed the TLS handshake (${code}): ${cause}`);
}

export async function openStream(url: string, { token, body, signal, timeoutMs }: Call): Promise<IncomingMessage> {
  const headers = {
    authorization: `Bearer ${token}`,
    ...(body !== undefined && { 'content-type': 'application/json' }),
  };
  const method = body === undefined ? 'GET' : 'POST';
  const options = { ...transportOf(url, token), method, headers, signal, timeout: timeoutMs };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request(url, options, resolve);
    outgoing.setNoDelay(true);
    outgoing.on('error', (error) => reject(explained(error, outgoing, url)));
    if (timeoutMs > 0) limitSilence(outgoing, url, timeoutMs);
    outgoing.end(body === undefined ? undefined : JSON.stringify(body));
  });
  if (response.statusCode === 200) return response;
  throw new HttpError(response.statusCode ?? 0, `${url} answered ${response.statusCode}: ${await text(response)}`);
}

export async function call(url: string, options: Call): Promise<unknown> {
  return json(await openStream(url, options));
}
