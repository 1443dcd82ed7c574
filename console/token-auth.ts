// The token of a console on a laptop, which keeps the machine's other accounts out.
import type { FastifyInstance } from 'fastify';
import { bearerOf, isToken, newToken } from '../common/tokens.ts';
import { ConsoleError } from './backend.ts';

export const CONSOLE_TOKEN_ENV = 'QUERN_CONSOLE_TOKEN';

const NO_TOKEN =
  'The console needs its token. Open the address that `quern console` printed, which ends in ?token=TOKEN, ' +
  `or send the token as a bearer token. If ${CONSOLE_TOKEN_ENV} was set, that is the token.`;

/**
 * A browser sends a host's cookies to all its ports, and so to another account's server that the user visits. The cookie
 * therefore holds a secret that ends with this process, and never the token, which may last.
 */
export function requireToken(app: FastifyInstance, token: string): void {
  const session = newToken();
  app.addHook('onRequest', async ({ url, method, port, headers, cookies, routeOptions }, reply) => {
    if (routeOptions.url === '/healthz') return undefined;
    const cookie = `quern_console_${port}`;
    const [path = '', search] = url.split('?');
    const query = new URLSearchParams(search);
    if (!isToken(query.get('token'), token)) {
      if (isToken(bearerOf(headers.authorization), token) || isToken(cookies[cookie], session)) return undefined;
      throw new ConsoleError(401, NO_TOKEN);
    }
    if (method !== 'GET' || path.startsWith('/api/')) return undefined;
    query.delete('token');
    // A path that begins with two slashes would lead to another host.
    const target = path.replace(/^[/\\]*/, '/') + (query.size > 0 ? `?${query}` : '');
    return reply.setCookie(cookie, session, { path: '/', httpOnly: true, sameSite: 'strict' }).redirect(target, 303);
  });
}
