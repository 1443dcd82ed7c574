// Requests between the operator, a driver and its executors.
import type { IncomingMessage } from 'node:http';
import { json, text } from 'node:stream/consumers';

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

// Its own agent, so that no proxy setting of the user's applies to traffic inside a job.
const agent = new Agent({ keepAlive: true, timeout: 30_000 });

export function originOf(host: string, port: number): string {
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export async function openStream(url: string, { token, body, signal, timeoutMs }: Call): Promise<IncomingMessage> {
  const headers = {
    authorization: `Bearer ${token}`,
    ...(body !== undefined && { 'content-type': 'application/json' }),
  };
  const method = body === undefined ? 'GET' : 'POST';
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request(url, { method, headers, agent, signal, timeout: timeoutMs }, resolve);
    outgoing.on('error', reject);
    outgoing.on('timeout', () => {
      if (timeoutMs > 0) outgoing.destroy(new Error(`no answer from ${url} in ${timeoutMs / 1000} s`));
    });
    outgoing.end(body === undefined ? undefined : JSON.stringify(body));
  });
  if (response.statusCode === 200) return response;
  throw new HttpError(response.statusCode ?? 0, `${url} answered ${response.statusCode}: ${await text(response)}`);
}

export async function call(url: string, options: Call): Promise<unknown> {
  return json(await openStream(url, options));
}
