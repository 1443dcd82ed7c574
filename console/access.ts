// Who may ask. On a laptop that is whoever has the console's token. In a cluster it is anyone with a Kubernetes token,
// who gets only its rights.
import type { FastifyRequest } from 'fastify';
import { isOwnRequest } from '../common/http-server.ts';
import { bearerOf } from '../common/tokens.ts';
import { type ConsoleBackend, ConsoleError } from './backend.ts';

export const TOKEN_COOKIE = 'quern_token';
export const TOKEN = /^[\x21-\x7e]+$/;

export type Access =
  | { readonly kind: 'own'; readonly backend: ConsoleBackend; readonly token: string }
  | {
      readonly kind: 'shared';
      backendOf(token: string): ConsoleBackend;
      /** Throws if the API server does not know the token. */
      check(token: string): Promise<void>;
    };

/** A link from elsewhere may lead to a shared console's pages, and nothing from elsewhere may act on it. */
function isForeign({ method, headers, host }: FastifyRequest): boolean {
  const { origin, 'sec-fetch-site': site, 'sec-fetch-mode': mode } = headers;
  if (site !== undefined)
    return !['same-origin', 'none'].includes(String(site)) && !(method === 'GET' && mode === 'navigate');
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

export function refuseCrossSite(access: Access, request: FastifyRequest): void {
  if (access.kind === 'own' ? isOwnRequest(request.headers) : !isForeign(request)) return;
  throw new ConsoleError(403, "The console takes no other site's requests. Open its address yourself.");
}

export function backendFor(access: Access, { headers, cookies }: FastifyRequest): ConsoleBackend {
  if (access.kind === 'own') return access.backend;
  const token = bearerOf(headers.authorization) ?? cookies[TOKEN_COOKIE];
  if (token === undefined || !TOKEN.test(token))
    throw new ConsoleError(401, 'Give your Kubernetes token as a bearer token.');
  return access.backendOf(token);
}
