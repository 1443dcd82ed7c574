// TLS 1.3 with a pre-shared key (RFC 8446, psk_dhe_ke) between a job's processes. The key is derived from the attempt's
// token, so each side proves that it knows the token, and there is no certificate to manage.
import type { Server } from 'node:http';
import type { Agent, RequestOptions } from 'node:https';
import type { Socket } from 'node:net';
import { derivedKey } from './tokens.ts';

const { Agent: HttpsAgent } = process.getBuiltinModule('node:https');
const { createSecureContext, createServer } = process.getBuiltinModule('node:tls');

/** OpenSSL takes an external key only with a suite that hashes by SHA-256. */
const PROTOCOL = { minVersion: 'TLSv1.3', ciphers: 'TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256' } as const;
const IDENTITY = 'quern';
/** The content type of a handshake record. No HTTP method begins with it. */
const HANDSHAKE = 0x16;
/** As long as Node waits for a request's headers. */
const OPENING_MS = 60_000;

type KeyedOptions = RequestOptions & { readonly psk?: Buffer };

/** Pools connections by key too, since a pod's address may pass to another attempt. */
class KeyedAgent extends HttpsAgent {
  override getName(options: KeyedOptions = {}): string {
    return `${super.getName(options)}:${options.psk?.toString('hex')}`;
  }
}

export function pskAgent(idleMs: number): Agent {
  return new KeyedAgent({
    keepAlive: true,
    timeout: idleMs,
    maxCachedSessions: 0,
    // A server may ignore the key and show a certificate instead. None is trusted, whatever the environment says.
    secureContext: createSecureContext({ ...PROTOCOL, ca: [] }),
    rejectUnauthorized: true,
    checkServerIdentity: () => new Error('The server showed a certificate in place of the key'),
  });
}

/** For a request through `pskAgent`. */
export function pskOptions(token: string): KeyedOptions & { pskCallback(): { psk: Buffer; identity: string } } {
  const psk = derivedKey(token, 'tls');
  return { psk, pskCallback: () => ({ psk, identity: IDENTITY }) };
}

/**
 * Makes `server` take TLS beside plain HTTP on its one port, by the first byte of each connection. Returns the function
 * that ends all connections, since the server knows none that is still opening.
 */
export function acceptPsk(server: Server, token: string): () => void {
  const psk = derivedKey(token, 'tls');
  const listeners = server.listeners('connection');
  const speakHttp = (socket: Socket): void => {
    for (const listener of listeners) listener.call(server, socket);
  };
  const secure = createServer({ ...PROTOCOL, handshakeTimeout: OPENING_MS, pskCallback: () => psk }, speakHttp);
  secure.on('tlsClientError', (_error, socket) => socket.destroy());

  const sockets = new Set<Socket>();
  server.removeAllListeners('connection').on('connection', (socket: Socket) => {
    const end = (): void => void socket.destroy();
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket)).on('error', end);
    socket.setTimeout(OPENING_MS, end).once('end', end);
    socket.once('data', (first: Buffer) => {
      socket.setTimeout(0, end).off('end', end).pause().unshift(first);
      if (first[0] === HANDSHAKE) secure.emit('connection', socket);
      else speakHttp(socket.resume());
    });
  });
  return () => {
    for (const socket of sockets) socket.destroy();
  };
}
