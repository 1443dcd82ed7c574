// Serves a run's report while it runs. It is plain HTTP, so it listens on loopback alone, in a pod too.
// Its token stays in the address: a cookie would go to every other port of this machine as well.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { isOwnRequest } from '../../common/http-server.ts';
import { bearerOf, isToken } from '../../common/tokens.ts';
import type { EventLog } from './event-log.ts';

const NO_TOKEN =
  'Add ?token=TOKEN to this address. `quern run` prints the whole address. ' +
  "In a driver's pod, the token is in the file /quern/launch/page-token.";

export interface LivePage {
  /** Without the token. */
  readonly url: string;
  close(): void;
}

/** If `port` is taken, as by a sidecar, it takes any other. */
export async function serveLivePage(eventLog: EventLog, port: number, token: string): Promise<LivePage> {
  const server = process.getBuiltinModule('node:http').createServer(async (request, response) => {
    if (!isOwnRequest(request.headers)) return void response.writeHead(403).end('Only this machine may ask.');
    const [path, query] = (request.url ?? '').split('?');
    const given = new URLSearchParams(query).get('token') ?? bearerOf(request.headers.authorization);
    if (!isToken(given, token)) return void response.writeHead(401).end(NO_TOKEN);
    if (path !== '/') return void response.writeHead(404).end('The page is at /.');
    const { HTML_TYPE, PAGE_HEADERS } = await import('../../common/html/page.ts');
    response.writeHead(200, { ...PAGE_HEADERS, 'content-type': HTML_TYPE }).end(await eventLog.page(undefined, true));
  });
  const listen = (at: number): Promise<unknown> => once(server.listen(at, '127.0.0.1'), 'listening');
  await listen(port).catch(() => listen(0));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}
