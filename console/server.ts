// The console's web server.

import { mkdtemp, rm } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { fastifyCookie } from '@fastify/cookie';
import { fastifyFormbody } from '@fastify/formbody';
import { fastifySwagger } from '@fastify/swagger';
import { type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import { jsonSchemaTransform, serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod';
import pLimit from 'p-limit';
import type { FailureReason } from '../common/errors.ts';
import { JobError, messageOf } from '../common/errors.ts';
import { PAGE_HEADERS } from '../common/html/page.ts';
import { originOf } from '../common/http-client.ts';
import type { Address, Server } from '../common/http-server.ts';
import type { ResultBrowser } from '../runtime/run/results.ts';
import { type Access, backendFor, refuseCrossSite } from './access.ts';
import { addApiRoutes } from './api-routes.ts';
import { ConsoleError } from './backend.ts';
import { addPageRoutes, sendView } from './page-routes.ts';
import { faultView } from './pages/frame.ts';
import { type RouteContext, typed } from './route-context.ts';
import { requireToken } from './token-auth.ts';

/** Parameters travel as one argument of `quern run`, which Linux limits to 128 KiB. */
const LARGEST_BODY = 100_000;
/** Requests that copy results to the disk, at one time. The others wait. */
const MOST_READERS = 4;
/** A download that has stalled gives its place up after this. Copying a large table from S3 may take nearly as long. */
const LONGEST_SILENCE_MS = 360_000;

export interface ConsoleOptions {
  readonly access: Access;
  readonly address: Address;
  readonly browser: ResultBrowser;
  readonly scratch: string;
  readonly version: string;
}

const STATUSES: Partial<Record<FailureReason, number>> = { InvalidSpec: 400, InputNotFound: 404 };

/** The API server's own refusals pass through. */
function statusOf(error: unknown): number {
  if (error instanceof JobError) return STATUSES[error.reason] ?? 502;
  const { statusCode, status = statusCode } = (error ?? {}) as { statusCode?: number; status?: number };
  return status !== undefined && status >= 400 ? status : 500;
}

function refuse(access: Access, error: unknown, { url, method }: FastifyRequest, reply: FastifyReply): FastifyReply {
  const status = statusOf(error);
  const message = messageOf(error);
  if (url.startsWith('/api/')) return reply.code(status).send({ message });
  if (status === 401 && access.kind === 'shared')
    return reply.redirect(`/sign-in?${new URLSearchParams({ next: method === 'GET' ? url : '/' })}`, 303);
  return sendView(access, reply.code(status), faultView(status, message));
}

function descriptionOf({ access, version }: ConsoleOptions) {
  const description = access.kind === 'shared' ? 'Your own Kubernetes token.' : "The token in the console's address.";
  const token = { type: 'http', scheme: 'bearer', description } as const;
  return {
    openapi: '3.1.0',
    info: { title: 'Quern console', description: 'Runs prepared jobs, and reads their results.', version },
    components: { securitySchemes: { token } },
    security: [{ token: [] }],
  };
}

export async function serveConsole(options: ConsoleOptions): Promise<Server> {
  const { access, address, browser } = options;
  // Behind an ingress, its headers say whether the cookie can be marked as secure.
  const settings = { bodyLimit: LARGEST_BODY, forceCloseConnections: true, trustProxy: access.kind === 'shared' };
  const app = fastify({ ...settings, connectionTimeout: LONGEST_SILENCE_MS, routerOptions: { maxParamLength: 1000 } });
  app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler);
  await app.register(fastifyCookie).register(fastifyFormbody);
  await app.register(fastifySwagger, { openapi: descriptionOf(options), transform: jsonSchemaTransform });
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(PAGE_HEADERS);
    refuseCrossSite(access, request);
  });
  if (access.kind === 'own') requireToken(app, access.token);
  app.setErrorHandler((error, request, reply) => refuse(access, error, request, reply));
  app.setNotFoundHandler((request, reply) =>
    refuse(access, new ConsoleError(404, 'There is no such page.'), request, reply),
  );

  const readers = pLimit(MOST_READERS);
  const context: RouteContext = {
    app: typed(app),
    browser,
    backendOf: (request) => backendFor(access, request),
    async scratchFor({ raw }) {
      const closed = raw.closed ? Promise.resolve() : new Promise((resolve) => raw.once('close', resolve));
      await new Promise<void>((admit) => void readers(() => Promise.resolve(admit()).then(() => closed)));
      if (raw.closed) throw new ConsoleError(408, 'The caller has left.');
      const folder = await mkdtemp(join(options.scratch, 'request-'));
      void closed.then(() => rm(folder, { recursive: true, force: true, maxRetries: 3 })).catch(() => undefined);
      return folder;
    },
  };
  addApiRoutes(context);
  addPageRoutes(context, access);
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
  app.get('/healthz', { schema: { hide: true } }, () => 'ok');
  await app.listen(address);
  return { url: originOf(address.host, (app.server.address() as AddressInfo).port), close: () => app.close() };
}
