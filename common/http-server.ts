// The HTTP server of every Quern process. Only the metrics and the probes are open; all else needs the job's token,
// and off loopback also TLS.
import type { IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type FastifyInstance, fastify } from 'fastify';
import { ZodError } from 'zod';
import { originOf } from './http-client.ts';
import { isLoopback } from './loopback.ts';
import { MiB } from './memory.ts';
import type { Metrics } from './metrics.ts';
import { acceptPsk } from './tls-psk.ts';
import { bearerOf, isToken } from './tokens.ts';

export interface Address {
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
}

export interface ServerOptions {
  readonly address: Address;
  readonly metrics: Metrics;
  /** Without one, only the open routes answer. */
  readonly token?: string;
  readonly isHealthy?: () => boolean;
  readonly isReady?: () => boolean;
  readonly routes?: (app: FastifyInstance) => void;
}

export interface Server {
  readonly url: string;
  close(): Promise<void>;
}

const OPEN_ROUTES = new Set(['/metrics', '/healthz', '/readyz']);

/** Of the same family as this address. */
export const everyInterface = (address: string): string => (address.includes(':') ? '::' : '0.0.0.0');

/**
 * For a page on loopback. Another site can reach it under a name of its own, by DNS rebinding, or
 * have the browser send it a request. Browsers say when they do.
 */
export function isOwnRequest({ host = '', origin, 'sec-fetch-site': site = 'none' }: IncomingHttpHeaders): boolean {
  const isOwnHost = isLoopback(host.replace(/:\d+$/, ''));
  return (
    isOwnHost && ['none', 'same-origin'].includes(String(site)) && (origin ?? `http://${host}`) === `http://${host}`
  );
}

function guard(app: FastifyInstance, { address, token }: ServerOptions): void {
  const isOnLoopback = isLoopback(address.host);
  app.addHook('onRequest', async (request, reply) => {
    // A web page can reach loopback under a name of its own, by DNS rebinding.
    if (isOnLoopback && !isLoopback(request.hostname)) return reply.code(403).send('Unknown host');
    if (OPEN_ROUTES.has(request.routeOptions.url ?? '')) return undefined;
    if (token && !isOnLoopback && request.protocol !== 'https')
      return reply.code(401).send("This route needs TLS, keyed by the job's token. An older release speaks none");
    if (token && isToken(bearerOf(request.headers.authorization), token)) return undefined;
    return reply.code(401).send("This route needs the job's token");
  });
}

function noCompiler(): never {
  throw new Error('These routes take no JSON Schema');
}

/** zod checks the bodies. Unless it is given others, Fastify loads its own compilers, a tenth of a process's start. */
const NO_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } };

export async function serve(options: ServerOptions): Promise<Server> {
  const { address, metrics, token, isHealthy = () => true, isReady = () => true } = options;
  const app = fastify({ bodyLimit: 64 * MiB, forceCloseConnections: true, schemaController: NO_SCHEMAS });
  guard(app, options);
  app.setErrorHandler((error, _request, reply) =>
    reply.code(error instanceof ZodError ? 400 : 500).send(String(error)),
  );
  app.get('/healthz', (_request, reply) => (isHealthy() ? reply.send('ok') : reply.code(503).send('unhealthy')));
  app.get('/readyz', (_request, reply) =>
    isHealthy() && isReady() ? reply.send('ok') : reply.code(503).send('not ready'),
  );
  app.get('/metrics', async (_request, reply) => {
    const { contentType, body } = await metrics.scrape();
    return reply.type(contentType).send(body);
  });
  options.routes?.(app);
  if (token) {
    const endConnections = acceptPsk(app.server, token);
    app.addHook('preClose', async () => endConnections());
  }
  const isOnLoopback = isLoopback(address.host);
  // In a pod, `host` is the pod's IP. Listening on all its interfaces lets `kubectl port-forward` in as well.
  await app.listen({
    host: isOnLoopback ? address.host : everyInterface(address.host),
    port: address.port,
  });
  const { port } = app.server.address() as AddressInfo;
  return { url: originOf(address.host, port, token && !isOnLoopback ? 'https' : 'http'), close: () => app.close() };
}
