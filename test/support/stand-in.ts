// An HTTP server on loopback that stands before a real one, and answers or changes the requests that a test picks.
import { once } from 'node:events';
import { createServer, request as forwardTo } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** `handle` gets each request and `forward`, which asks the real server. Both give `{status, headers, body}`. */
export async function startStandIn(port, handle) {
  const forward = async ({ method, url: path, headers, body }) => {
    const [answer] = await once(forwardTo({ host: '127.0.0.1', port, method, path, headers }).end(body), 'response');
    return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
  };
  const server = createServer(async (incoming, response) => {
    try {
      const { expect: _, ...headers } = incoming.headers;
      const request = { method: incoming.method, url: incoming.url, headers, body: await buffer(incoming) };
      const answer = await handle(request, forward);
      response.writeHead(answer.status, answer.headers).end(answer.body);
    } catch {
      response.destroy();
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return server.address().port;
}

export const s3Refusal = (status, code) => ({
  status,
  headers: { 'content-type': 'application/xml' },
  body: `<Error><Code>${code}</Code><Message>Refused</Message></Error>`,
});
