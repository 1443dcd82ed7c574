// A process's pools of connections to MySQL. Work that loses its connection is done again on another.

import { addAbortListener } from 'node:events';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection as CoreConnection, escapeId, raw } from 'mysql2';
import {
  createPool,
  type Pool,
  type PoolConnection,
  type PoolOptions,
  type ResultSetHeader,
  type RowDataPacket,
} from 'mysql2/promise';
import type { MysqlServer } from '../../../api/mysql-spec.ts';
import { codeOf, type FailureReason, JobError, messageOf } from '../../../common/errors.ts';
import { onceIfSuccessful, type Shared } from '../../../common/once.ts';
import { unlessAborted } from '../../../common/unless-aborted.ts';
import { CONNECT_TIMEOUT_MS, optionsOf, tlsMode } from './options.ts';
import { isOutage } from './outages.ts';

const STATEMENT_TIMEOUT_MS = 600_000;
/** The first is for a pooled connection that the server has closed. Together they outlast a restart. */
const RETRY_WAITS_MS = [0, 500, 2000, 5000, 10_000, 20_000];

// Strict mode also turns NO_BACKSLASH_ESCAPES off, which the client's quoting relies on. With a short wait_timeout, the
// server soon rolls back for a client that vanished. Without gap locks, jobs on neighbouring tasks do not deadlock.
const SETTINGS = [
  `SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION,NO_AUTO_VALUE_ON_ZERO', time_zone = '+00:00',
    autocommit = 1, lock_wait_timeout = 60, wait_timeout = 90`,
  'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
];

type Result = RowDataPacket[] | ResultSetHeader;

/** In `text`, `?` stands for a value and `??` for a name or a list of them. */
export interface MysqlSession {
  select(text: string, values?: unknown[]): Promise<RowDataPacket[]>;
  /** For a result of any size. Each cell is the server's text of the value, or its bytes. */
  stream(text: string, values: unknown[]): AsyncIterable<(Buffer | null)[]>;
  change(text: string, values?: unknown[]): Promise<ResultSetHeader>;
  /** Once it is sent it is waited for, even in a run that is cancelled meanwhile, so that its outcome is known. */
  commit(): Promise<void>;
}

/** Runs `use` on a connection. */
export type Connect = <T>(use: (session: MysqlSession) => Promise<T>) => Promise<T>;

export interface MysqlDatabase {
  readonly server: MysqlServer;
  /** Its place in the manifest. */
  readonly field: string;
  /** What its errors fail the job as, unless they may pass. */
  readonly reason: FailureReason;
  /** Where its password and certificates are, if not in this process's environment. They are not kept after use. */
  readonly env?: NodeJS.ProcessEnv;
  /** Set if the caller waits out an outage itself. */
  readonly failsFast?: boolean;
}

const pools: Shared<string, Pool> = new Map();

const socketOf = (connection: unknown): Socket => (connection as { stream: Socket }).stream;

/** It has connected once. Its idle connections keep no process alive. */
async function provenPool(options: PoolOptions): Promise<Pool> {
  const pool = createPool(options);
  pool.pool.on('acquire', (connection) => socketOf(connection).ref());
  pool.pool.on('release', (connection) => socketOf(connection).unref());
  try {
    (await pool.getConnection()).release();
  } catch (error) {
    await pool.end().catch(() => undefined);
    throw error;
  }
  return pool;
}

function newPool(server: MysqlServer, options: PoolOptions): Promise<Pool> {
  return provenPool(options).catch((error: unknown) => {
    if (codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
    if (tlsMode(server) === 'preferred') return provenPool({ ...options, ssl: undefined });
    throw new Error(
      'the server does not support secure connections. Turn its TLS on, or allow plain text with tls: {mode: disabled}.',
    );
  });
}

const end = (pool: Promise<Pool>): void => void pool.then((open) => open.end()).catch(() => undefined);

function sharedPool(server: MysqlServer, options: PoolOptions): Promise<Pool> {
  // With the password itself, so that nobody gets a connection that another has opened.
  return onceIfSuccessful(pools, JSON.stringify([options, tlsMode(server)]), async () => {
    const pool = await newPool(server, options);
    process.once('beforeExit', () => end(Promise.resolve(pool)));
    return pool;
  });
}

const silenceOf = (ms: number): Error => Object.assign(new Error(`no answer in ${ms / 1000} s`), { code: 'ETIMEDOUT' });

/** The client's own time limit would outlive a connection that breaks, and keep the process from ending. */
async function limited<T>(start: () => Promise<T>, timeoutMs: number, signal?: AbortSignal): Promise<T> {
  signal?.throwIfAborted();
  const silence = new AbortController();
  const answer = unlessAborted(start(), silence.signal);
  const timer = setTimeout(() => silence.abort(silenceOf(timeoutMs)), timeoutMs);
  return (signal ? unlessAborted(answer, signal) : answer).finally(() => clearTimeout(timer));
}

/** The client's own `??` would split a name at its dots. */
export const quotedName = (name: string): string => escapeId(name, true);

function statement(text: string, values: readonly unknown[]): { sql: string; values: unknown[] } {
  const marks = text.match(/\?\??/g) ?? [];
  const quoted = (names: unknown): unknown => raw([names].flat().map(String).map(quotedName).join(', '));
  if (values.length === 0) return { sql: text, values: [] };
  return {
    sql: text.replaceAll('??', '?'),
    values: values.map((value, index) => (marks[index] === '??' ? quoted(value) : value)),
  };
}

function sessionOf(connection: PoolConnection, signal: AbortSignal): MysqlSession {
  const query = async <T extends Result>(sql: string, values: unknown[] = []): Promise<T> =>
    (await limited(() => connection.query<T>(statement(sql, values)), STATEMENT_TIMEOUT_MS, signal))[0];
  return {
    select: query,
    change: query,
    async *stream(sql, values) {
      const core = connection.connection as unknown as CoreConnection;
      const rows = core
        .query({ ...statement(sql, values), rowsAsArray: true, typeCast: false })
        .stream({ highWaterMark: 16 });
      // A streamed query does not notice a lost connection by itself.
      const fail = (error: Error): void => void rows.destroy(error);
      const listener = addAbortListener(signal, () => fail(signal.reason));
      const onSilence = (): void => fail(silenceOf(STATEMENT_TIMEOUT_MS));
      core.once('error', fail);
      socketOf(core).setTimeout(STATEMENT_TIMEOUT_MS).once('timeout', onSilence);
      try {
        yield* rows;
      } finally {
        socketOf(core).setTimeout(0).off('timeout', onSilence);
        core.off('error', fail);
        listener[Symbol.dispose]();
      }
    },
    async commit() {
      signal.throwIfAborted();
      await limited(() => connection.query('COMMIT'), STATEMENT_TIMEOUT_MS);
    },
  };
}

async function attempt<T>(pool: Pool, signal: AbortSignal, use: (session: MysqlSession) => Promise<T>): Promise<T> {
  const connection = await pool.getConnection();
  try {
    for (const sql of SETTINGS) await limited(() => connection.query(sql), CONNECT_TIMEOUT_MS, signal);
    const result = await use(sessionOf(connection, signal));
    connection.release();
    return result;
  } catch (error) {
    connection.destroy();
    socketOf(connection.connection).destroy();
    throw error;
  }
}

/** Nothing, if the work needs a table that this user may not create or use. */
export function unlessDenied<T>(work: Promise<T>): Promise<T | undefined> {
  const codes: unknown[] = ['ER_TABLEACCESS_DENIED_ERROR', 'ER_NO_SUCH_TABLE'];
  return work.catch((error: unknown) => (codes.includes(codeOf(error)) ? undefined : Promise.reject(error)));
}

async function withRetries<T>(once: () => Promise<T>, waitsMs: readonly number[], signal: AbortSignal): Promise<T> {
  for (const wait of waitsMs) {
    try {
      return await once();
    } catch (error) {
      if (!isOutage(error)) throw error;
      await sleep(wait, undefined, { signal });
    }
  }
  return once();
}

/**
 * Whatever `use` has not committed is rolled back, and it may be called again. A server that this process has never
 * reached gets one try, since the manifest is then the likelier fault.
 */
export async function connected<T>(
  { server, field, reason, env, failsFast }: MysqlDatabase,
  signal: AbortSignal,
  use: (session: MysqlSession) => Promise<T>,
): Promise<T> {
  const options = optionsOf(server, field, env);
  const own = env && newPool(server, options);
  try {
    const pool = await limited(() => own ?? sharedPool(server, options), 3 * CONNECT_TIMEOUT_MS, signal);
    return await withRetries(() => attempt(pool, signal, use), failsFast ? [0] : RETRY_WAITS_MS, signal);
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof JobError || codeOf(error) === 'ENOSPC') throw error;
    const place = `${options.host}:${options.port}/${options.database}`;
    throw new JobError(
      isOutage(error) ? 'Unavailable' : reason,
      `MySQL at ${place}: ${messageOf(error) || codeOf(error)}`,
    );
  } finally {
    if (own) end(own);
  }
}
