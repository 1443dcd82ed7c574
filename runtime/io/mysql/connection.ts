// Connections to MySQL that round nothing, cut nothing short, and never show their password.
import { addAbortListener } from 'node:events';
import {
  type Connection,
  type ConnectionOptions,
  createConnection,
  type ResultSetHeader,
  type RowDataPacket,
} from 'mysql2/promise';
import { codeOf, JobError, messageOf } from '../../../api/errors.ts';
import type { MysqlSpec } from '../../../api/output-spec.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const STATEMENT_TIMEOUT_MS = 600_000;

type Result = RowDataPacket[] | ResultSetHeader;

/** In `text`, `?` stands for a value and `??` for a name. */
export interface Session {
  select(text: string, values?: unknown[]): Promise<RowDataPacket[]>;
  change(text: string, values?: unknown[]): Promise<ResultSetHeader>;
  /** Once it is sent it is waited for, even in a run that is cancelled meanwhile, so that its outcome is known. */
  commit(): Promise<void>;
}

function optionsOf({ url, passwordEnv }: MysqlSpec): ConnectionOptions {
  const fromEnv = passwordEnv === undefined ? undefined : process.env[passwordEnv];
  if (passwordEnv !== undefined && fromEnv === undefined) {
    throw new JobError(
      'InvalidSpec',
      `spec.output.mysql.passwordEnv names ${passwordEnv}, which is not set in the environment.`,
    );
  }
  try {
    const { hostname, port, username, password, pathname } = new URL(url);
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 3306),
      user: decodeURIComponent(username),
      password: fromEnv ?? decodeURIComponent(password),
      database: decodeURIComponent(pathname.slice(1)),
    };
  } catch {
    throw new JobError('InvalidSpec', 'spec.output.mysql.url must read mysql://USER@HOST:PORT/DATABASE.');
  }
}

/**
 * Encrypts if the server can, without checking its certificate, as the `mysql` command does by default. That stops an
 * eavesdropper but not an impostor. The same holds for the key that protects the password where there is no TLS.
 */
async function connect(server: ConnectionOptions): Promise<Connection> {
  const options: ConnectionOptions = {
    ...server,
    connectTimeout: CONNECT_TIMEOUT_MS,
    charset: 'utf8mb4',
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    flags: ['-LOCAL_FILES'],
  };
  try {
    return await createConnection({ ...options, ssl: { rejectUnauthorized: false } });
  } catch (error) {
    if (codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
    return createConnection({ ...options, allowPublicKeyRetrieval: true });
  }
}

function sessionOf(connection: Connection, signal: AbortSignal): Session {
  const send = async <T extends Result>(sql: string, values: unknown[] = []): Promise<T> =>
    (await connection.query<T>({ sql, values, timeout: STATEMENT_TIMEOUT_MS }))[0];
  const query = <T extends Result>(sql: string, values?: unknown[]): Promise<T> =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const listener = addAbortListener(signal, () => reject(signal.reason));
      void send<T>(sql, values)
        .then(resolve, reject)
        .finally(() => listener[Symbol.dispose]());
    });
  const commit = async (): Promise<void> => {
    signal.throwIfAborted();
    await send('COMMIT');
  };
  return { select: query, change: query, commit };
}

/** Whatever `use` has not committed is rolled back. */
export async function connected<T>(
  spec: MysqlSpec,
  signal: AbortSignal,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const options = optionsOf(spec);
  let connection: Connection | undefined;
  try {
    connection = await connect(options);
    connection.on('error', () => undefined); // The next statement reports a connection that broke while idle.
    const session = sessionOf(connection, signal);
    // This also turns NO_BACKSLASH_ESCAPES off, which the client's quoting relies on.
    await session.change("SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', lock_wait_timeout = 60");
    // Without gap locks, jobs that replace neighbouring tasks' rows do not deadlock.
    await session.change('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
    const result = await use(session);
    await connection.end().catch(() => undefined);
    return result;
  } catch (error) {
    connection?.destroy();
    if (error instanceof JobError) throw error;
    const place = `${options.host}:${options.port}/${options.database}`;
    throw new JobError('OutputFailed', `MySQL at ${place}: ${messageOf(error) || codeOf(error)}`);
  }
}
