// The HTTP server of every Quern process. Only the metrics and the probes are open; all else needs the job's token.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type FastifyInstance, fastify } from 'fastify';
import { ZodError } from 'zod';
import { originOf } from './http-client.ts';
import { MiB } from './memory.ts';
import type { Metrics } from './metrics.ts';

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
const LOOPBACK = new Set(['127.0.0.1', 'localhost']);

/** Of the same family as this address. */
export const everyInterface = (address: string): string => (address.includes(':') ? '::' : '0.0.0.0');

function sameSecret(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/**
 * For a page on loopback that asks for no token. Another site can reach it under a name of its own, by DNS rebinding, or
 * have the browser send it a request. Browsers say when they do, and other programs are the user's own.
 */
export function isOwnRequest({ host = '', origin, 'sec-fetch-site': site = 'none' }: IncomingHttpHeaders): boolean {
  const isLoopback = LOOPBACK.has(host.replace(/:\d+$/, ''));
  return (
    isLoopback && ['none', 'same-origin'].includes(String(site)) && (origin ?? `http://${host}`) === `http://${host}`
  );
}

function guard(app: FastifyInstance, { address, token }: ServerOptions): void {
  app.addHook('onRequest', async (request, reply) => {
    // A web page can reach loopback under a name of its own, by DNS rebinding.
    if (LOOPBACK.has(address.host) && !LOOPBACK.has(request.hostname)) return reply.code(403).send('Unknown host');
    if (OPEN_ROUTES.has(request.routeOptions.url ?? '')) return undefined;
    if (token && sameSecret(request.headers.authorization ?? '', `Bearer ${token}`)) return undefined;
    return reply.code(401).send("This route needs the job's token");
  });
}

function noCompiler(): never {
  throw new Error('These routes take no JSON Schema');
}

/** zod checks the bodies. Unless it is given others, Fastify loads its own compilers, a tenth of a process's start. */
const NO_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } };

export async function serve(options: ServerOptions): Promise<Server> {
  const { address, metrics, isHealthy = () => true, isReady = () => true } = options;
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
  // In a pod, `host` is the pod's IP. Listening on all its interfaces lets `kubectl port-forward` in as well.
  await app.listen({
    host: LOOPBACK.has(address.host) ? address.host : everyInterface(address.host),
    port: address.port,
  });
  return { url: originOf(address.host, (app.server.address() as AddressInfo).port), close: () => app.close() };
}
