// A process's one DuckDB. No other module imports it.

import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DuckDBConnection, DuckDBInstance, type Json } from '@duckdb/node-api';
import { type MemoryField, messageOf } from '../../common/errors.ts';
import { kernelBytes, type ProcessMemory } from '../../common/memory.ts';
import { EmptyTables } from './empty-tables.ts';
import { KernelError } from './kernel-error.ts';
import { type Profile, profileAt, TRACKED_METRICS, writtenByThreads } from './profile.ts';
import { type Column, literal, type Row, raw, type Sql, sql } from './sql.ts';
import { describedColumn, prepare, readRows } from './statements.ts';

export interface KernelOptions {
  readonly threads: number;
  /** The whole process's memory, of which DuckDB gets a part. */
  readonly memory: ProcessMemory;
  /** For its errors. By default it is `memory`. */
  readonly memoryField?: MemoryField;
  readonly scratch: string;
  readonly timeZone: string;
  /** A day or a time, for `now()` in the expressions that are parsed here. By default it is the moment of opening. */
  readonly now?: string | undefined;
}

export const DESCRIBING = 'DESCRIBE ';

export interface CopyResult extends Profile {
  readonly rows: Row[];
}

async function useTimeZone(connection: DuckDBConnection, timeZone: string | undefined): Promise<void> {
  if (timeZone) await connection.run(`SET SESSION TimeZone = ${literal(timeZone).text}`);
}

/** The fixed inputs of the functions that would otherwise differ from task to task. */
export interface Clock {
  /** A day or a time, for `now()`. */
  readonly now: string;
  /** With `now`, it decides what `random()` and `uuid()` give. */
  readonly seed: string;
}

/** What all of a process's handles on its DuckDB share. */
interface SharedInstance {
  readonly instance: DuckDBInstance;
  readonly options: KernelOptions;
  readonly busy: Map<DuckDBConnection, Promise<unknown>>;
  readonly emptyTables: EmptyTables;
  limitBytes: number;
  isClosed: boolean;
  profiles: number;
}

export class Kernel implements Clock {
  /** The process's folder for temporary files. */
  readonly scratch: string;
  readonly now: string;
  readonly seed: string;
  readonly #database: SharedInstance;

  private constructor(database: SharedInstance, { now, seed }: Clock) {
    this.#database = database;
    this.scratch = database.options.scratch;
    this.now = now;
    this.seed = seed;
  }

  static async open(options: KernelOptions): Promise<Kernel> {
    const { threads, memory, scratch, timeZone, now = new Date().toISOString() } = options;
    await mkdir(scratch, { recursive: true });
    const instance = await DuckDBInstance.create(':memory:', {
      threads: String(threads),
      memory_limit: `${kernelBytes(memory)}B`,
      temp_directory: join(scratch, 'spill'),
      // A COPY that fails while one of these threads is writing for it can wait for that thread for ever, as on a full disk.
      async_threads: '0',
      // With no such thread, a scan must do its own reading. Inside a recursive CTE it would otherwise wait for ever.
      read_ahead_depth: '0',
      debug_physical_table_scan_execution_strategy: 'SYNCHRONOUS',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      enable_external_file_cache: 'false', // Inputs and shuffle files are local, so the system caches them already.
    });
    const kernel = new Kernel(
      {
        instance,
        options,
        busy: new Map(),
        emptyTables: new EmptyTables(instance),
        limitBytes: kernelBytes(memory),
        isClosed: false,
        profiles: 0,
      },
      { now, seed: '' },
    );
    // The default calendar follows the machine's locale, which may count years otherwise.
    const settings = sql`SET GLOBAL TimeZone = ${literal(timeZone)}; SET GLOBAL Calendar = 'gregorian';
      SET GLOBAL errors_as_json = true`;
    await kernel.#connected(settings, undefined, (connection) => connection.run(settings.text));
    return kernel;
  }

  /** The same DuckDB, for a query with a clock of its own. It applies to the expressions that are parsed there. */
  withClock({ now = this.now, seed = this.seed }: Partial<Clock>): Kernel {
    return new Kernel(this.#database, { now, seed });
  }

  get limitBytes(): number {
    return this.#database.limitBytes;
  }

  async usedBytes(): Promise<number> {
    const [row] = await this.query(sql`SELECT sum(memory_usage_bytes) AS bytes FROM duckdb_memory()`);
    return Number(row?.bytes);
  }

  /** Gives up a part of its memory for good. That may have to wait until another slot's statement has ended. */
  async cede(bytes: number, signal: AbortSignal): Promise<void> {
    this.#database.limitBytes -= bytes;
    for (;;) {
      try {
        await this.query(sql`SET GLOBAL memory_limit = ${literal(`${this.#database.limitBytes}B`)}`, signal);
        return;
      } catch (error) {
        if (error instanceof KernelError && error.isOutOfMemory && this.#database.busy.size > 0) await sleep(100);
        else {
          this.#database.limitBytes += bytes;
          throw error;
        }
      }
    }
  }

  /** For small results only: every row becomes a JavaScript object. */
  query(statement: Sql, signal?: AbortSignal, timeZone?: string): Promise<Row[]> {
    return this.#connected(statement, signal, async (connection) => {
      await useTimeZone(connection, timeZone);
      return readRows(connection, statement);
    });
  }

  /** An error's span counts from `DESCRIBING`. */
  async describe(query: Sql): Promise<Column[]> {
    return (await this.query(sql`${raw(DESCRIBING)}${query}`)).map(describedColumn);
  }

  /** The same for a query over empty tables, after `setUp` has made the macros and variables that only it sees. */
  describeOver(query: Sql, tables: ReadonlyMap<string, readonly Column[]>, setUp: readonly Sql[]): Promise<Column[]> {
    const statement = sql`${raw(DESCRIBING)}${query}`;
    return this.#connected(statement, undefined, () => this.#database.emptyTables.describe(statement, tables, setUp));
  }

  /** Hands the result over in batches, and waits for each to be taken. */
  stream(query: Sql, take: (rows: Json[][]) => Promise<void>, signal?: AbortSignal, timeZone?: string): Promise<void> {
    let refusal: { error: unknown } | undefined;
    const streamed = this.#connected(query, signal, async (connection) => {
      await useTimeZone(connection, timeZone);
      const result = await (await prepare(connection, query)).stream();
      for await (const rows of result.yieldRowsJson()) {
        refusal = await take(rows).then(
          () => undefined,
          (error: unknown) => ({ error }),
        );
        if (refusal) return;
      }
    });
    return streamed.then(() => (refusal ? Promise.reject(refusal.error) : undefined));
  }

  /** Runs a COPY, and measures it. */
  write(statement: Sql, signal?: AbortSignal): Promise<CopyResult> {
    const path = join(this.scratch, `profile-${this.#database.profiles++}.txt`); // DuckDB refuses `.json` here.
    return this.#connected(statement, signal, async (connection) => {
      await connection.run(
        `SET tracked_metrics = ${TRACKED_METRICS}; SET profiling_output = ${literal(path).text};
         SET enable_profiling = 'json'`,
      );
      try {
        // With more slots, the system's count would take in the files of other tasks.
        const before = this.#database.options.threads === 1 ? writtenByThreads() : undefined;
        const start = performance.now();
        const rows = await readRows(connection, statement);
        const measuredBytes = before === undefined ? 0 : (writtenByThreads() ?? 0) - before;
        return { rows, ...(await profileAt(path, (performance.now() - start) / 1000, measuredBytes)) };
      } finally {
        await rm(path, { force: true });
      }
    });
  }

  async close(): Promise<void> {
    this.#database.isClosed = true;
    const stop = setInterval(() => {
      for (const connection of this.#database.busy.keys()) connection.interrupt();
    }, 10);
    await Promise.allSettled(this.#database.busy.values());
    clearInterval(stop);
    this.#database.emptyTables.close();
    this.#database.instance.closeSync();
  }

  async #connected<T>(
    statement: Sql,
    signal: AbortSignal | undefined,
    use: (connection: DuckDBConnection) => Promise<T>,
  ): Promise<T> {
    signal?.throwIfAborted();
    const connection = this.#database.isClosed ? undefined : await this.#database.instance.connect();
    if (!connection || this.#database.isClosed) throw new Error('DuckDB is closed');
    // An interrupt that lands between two steps of a statement is lost, so it is repeated.
    const watch = signal && setInterval(() => signal.aborted && connection.interrupt(), 50);
    const work = use(connection);
    this.#database.busy.set(connection, work);
    try {
      return await work;
    } catch (error) {
      signal?.throwIfAborted();
      throw new KernelError(messageOf(error), statement.text, this.#database.options.memoryField);
    } finally {
      clearInterval(watch);
      this.#database.busy.delete(connection);
      connection.closeSync();
    }
  }
}
