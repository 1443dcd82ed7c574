// Options for connections that round nothing, and that are as secure as the manifest asks.
import { connect, isIP } from 'node:net';
import type { PoolOptions, SslOptions } from 'mysql2/promise';
import { holdsPassword, type MysqlServer, NO_PASSWORD_IN_URL } from '../../../api/mysql-spec.ts';
import { invalidSpec } from '../../../common/errors.ts';
import { isLoopback } from '../../../common/loopback.ts';
import { certificatesOf, fromEnv } from '../../storage/credentials.ts';

export const CONNECT_TIMEOUT_MS = 10_000;
const MOST_CONNECTIONS = 8;

type TlsMode = NonNullable<NonNullable<MysqlServer['tls']>['mode']>;

export function tlsMode({ url, tls }: MysqlServer): TlsMode {
  if (tls?.mode !== undefined) return tls.mode;
  if (tls?.caEnv !== undefined) return 'verify-identity';
  return isLoopback(new URL(url).hostname) ? 'preferred' : 'required';
}

function sslOf(server: MysqlServer, field: string, env: NodeJS.ProcessEnv): SslOptions | undefined {
  const mode = tlsMode(server);
  const checks = { rejectUnauthorized: mode.startsWith('verify'), verifyIdentity: mode === 'verify-identity' };
  return mode === 'disabled' ? undefined : { ...certificatesOf(server.tls, `${field}.tls`, env), ...checks };
}

function addressOf(url: string, field: string): Required<Pick<PoolOptions, 'host' | 'port' | 'user' | 'database'>> {
  try {
    const { hostname, port, username, pathname } = new URL(url);
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 3306),
      user: decodeURIComponent(username),
      database: decodeURIComponent(pathname.slice(1)),
    };
  } catch {
    invalidSpec(`${field}.url must read mysql://USER@HOST:PORT/DATABASE.`);
  }
}

/** `field` is the server's place in the manifest. */
export function optionsOf(server: MysqlServer, field: string, env = process.env): PoolOptions {
  // A job that had begun is not checked for secrets when it is launched.
  if (holdsPassword(server.url)) invalidSpec(`${field} ${NO_PASSWORD_IN_URL.message}.`);
  const address = addressOf(server.url, field);
  const { host, port } = address;
  const ssl = sslOf(server, field, env);
  // For an address, mysql2 gives Node no name to verify, and Node falls back on the socket's, or else on "localhost".
  const named = (): unknown => Object.assign(connect({ host, port, noDelay: true, keepAlive: true }), { _host: host });
  return {
    ...address,
    password: fromEnv(server.passwordEnv, `${field}.passwordEnv`, env),
    ssl,
    ...(ssl?.verifyIdentity && isIP(host) !== 0 && { stream: named }),
    // Without TLS, the password is encrypted with a key that the server sends unverified.
    allowPublicKeyRetrieval: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    connectionLimit: MOST_CONNECTIONS,
    charset: 'utf8mb4',
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    jsonStrings: true,
    flags: ['-LOCAL_FILES'],
  };
}
