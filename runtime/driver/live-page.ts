// Serves a run's report while it runs. It needs no token, so it listens on loopback alone, in a pod too.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { isOwnRequest } from '../../api/http-server.ts';
import type { Journal } from '../events/journal.ts';

export interface LivePage {
  readonly url: string;
  close(): void;
}

/** If `port` is taken, as by a sidecar, it takes any other. */
export async function serveLivePage(journal: Journal, port: number): Promise<LivePage> {
  const server = process.getBuiltinModule('node:http').createServer(async (request, response) => {
    if (!isOwnRequest(request.headers)) return void response.writeHead(403).end('Only this machine may ask.');
    if (request.url?.split('?')[0] !== '/') return void response.writeHead(404).end('The page is at /.');
    const { HTML_TYPE, PAGE_HEADERS } = await import('../report/page.ts');
    response.writeHead(200, { ...PAGE_HEADERS, 'content-type': HTML_TYPE }).end(await journal.page(undefined, true));
  });
  const listen = (at: number): Promise<unknown> => once(server.listen(at, '127.0.0.1'), 'listening');
  await listen(port).catch(() => listen(0));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}
