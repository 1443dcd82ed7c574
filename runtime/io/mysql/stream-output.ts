// A stream's tables in MySQL. One transaction takes a batch's changed rows and its number.
import { JobError } from '../../../api/errors.ts';
import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Sql, sql } from '../../kernel/sql.ts';
import type { TableShape } from '../output/result-table.ts';
import { isBinary } from './catalogue.ts';
import { connected, type Session } from './connection.ts';
import { isInstant } from './encoding/times.ts';
import { checkNames, databaseOf } from './output.ts';
import { type RowStatement, sendRows, writing } from './row-writer.ts';
import { advance, claim, prepareOwners, type Writer } from './stream-owner.ts';
import { blobText, selectedCell } from './table-rows.ts';
import { prepareTables, type WritableColumn, type WritableTable } from './tables.ts';
import { checkValues, fittingRows } from './value-check.ts';

export interface StreamTable extends TableShape {
  readonly key: readonly string[];
  readonly isEditable: boolean;
}

/** Queries for the rows to write, and for those whose keys are to be deleted. */
export interface Change {
  readonly put: Sql;
  readonly gone: Sql;
}

export interface StreamOutputOptions {
  readonly spec: MysqlOutputSpec;
  readonly writer: Writer;
  readonly tables: readonly StreamTable[];
  readonly kernel: Kernel;
  readonly signal: AbortSignal;
}

interface Target extends WritableTable {
  readonly keys: readonly WritableColumn[];
}

const storedNames = (columns: readonly WritableColumn[]): string[] => columns.map(({ stored }) => stored.name);

/** Without one, a changed row would be added beside the old. */
async function requireKey(session: Session, table: StreamTable, { name, keys }: Target): Promise<void> {
  const unique = await session.select(
    `SELECT GROUP_CONCAT(LOWER(column_name) ORDER BY LOWER(column_name)) AS names FROM information_schema.statistics
     WHERE table_schema = DATABASE() AND table_name = ? AND non_unique = 0 AND sub_part IS NULL GROUP BY index_name`,
    [name],
  );
  const wanted = new Set(storedNames(keys).map((key) => key.toLowerCase()));
  const fits = (names: string[]): boolean => names.length === wanted.size && names.every((one) => wanted.has(one));
  if (unique.some(({ names }) => fits(String(names).split(',')))) return;
  throw new JobError(
    'OutputFailed',
    `A stream needs a primary or unique key on (${table.key.join(', ')}) in the MySQL table ${name}.`,
  );
}

function upsert({ name, columns, keys }: Target): RowStatement {
  const values = columns.filter((column) => !keys.includes(column));
  const changed = storedNames(values.length > 0 ? values : keys);
  const text = `INSERT INTO ?? (??) VALUES ? ON DUPLICATE KEY UPDATE ${changed.map(() => '?? = VALUES(??)').join(', ')}`;
  return { text, names: [name, storedNames(columns)], after: changed.flatMap((one) => [one, one]), columns };
}

export class StreamOutput {
  readonly #options: StreamOutputOptions;
  readonly #targets = new Map<string, Target>();

  constructor(options: StreamOutputOptions) {
    this.#options = options;
  }

  /** Makes the tables, and shuts every earlier driver out. Returns the last batch that each holds. */
  claim(committed: number): Promise<Map<string, number>> {
    const { spec, tables, writer, kernel } = this.#options;
    const shapes = tables.map((table) => ({ ...table, repeats: false, isOfStream: true }));
    checkNames(spec, shapes);
    return this.#connected(async (session) => {
      const prepared = await prepareTables(session, shapes, spec, kernel);
      for (const [index, table] of tables.entries())
        await this.#addTarget(session, table, prepared[index] as WritableTable);
      await prepareOwners(
        session,
        [...this.#targets.values()].map(({ name }) => name),
      );
      await session.change('START TRANSACTION');
      const batches = new Map<string, number>();
      for (const { name, isEditable: mayHoldRows } of tables)
        batches.set(name, await claim(session, writer, { table: this.#targetOf(name).name, mayHoldRows, committed }));
      await session.commit();
      return batches;
    });
  }

  /** Once committed, a row that MySQL refuses would stop the stream at every restart. */
  async check(table: string, changes: readonly Change[]): Promise<void> {
    const { kernel, signal } = this.#options;
    for (const { put } of changes)
      await checkValues(this.#targetOf(table), { kernel, rows: put, signal }, (use) => this.#connected(use));
  }

  /** Each table's changes are made in their order. */
  write(batch: number, changes: ReadonlyMap<string, readonly Change[]>): Promise<void> {
    return this.#connected(async (session) => {
      await session.change('START TRANSACTION');
      for (const [table, target] of this.#targets) {
        if (!(await advance(session, this.#options.writer, target.name, batch))) continue;
        for (const change of changes.get(table) ?? []) await writing(target.name, this.#apply(session, target, change));
      }
      await session.commit();
    });
  }

  /** The keys that a table holds now, as text that DuckDB casts to their types. */
  async keysIn(table: string): Promise<string[][]> {
    const { name, keys } = this.#targetOf(table);
    const query = `SELECT ${keys.map(({ stored }) => selectedCell(stored)).join(', ')} FROM ??`;
    const rows = await this.#connected(async (session) => {
      const whole: Buffer[][] = [];
      for await (const row of session.stream(query, [...storedNames(keys), name]))
        if (row.every((cell) => cell !== null)) whole.push(row);
      return whole;
    });
    const columns = await Promise.all(
      keys.map((key, index) =>
        this.#keyTexts(
          rows.map((row) => row[index] as Buffer),
          key,
        ),
      ),
    );
    return rows.map((_, row) => columns.map((texts) => texts[row] as string));
  }

  async #keyTexts(cells: readonly Buffer[], { type, stored }: WritableColumn): Promise<string[]> {
    if (type === 'BLOB' && isBinary(stored)) return cells.map(blobText);
    const texts = cells.map(String);
    if (isInstant(type) && /^(datetime|timestamp)$/.test(stored.type)) return texts.map((text) => `${text}+00`);
    if (!stored.holdsInstants) return texts;
    const local = sql`coalesce(CAST(CAST(TRY_CAST(utc || '+00' AS TIMESTAMPTZ) AS TIMESTAMP) AS VARCHAR), utc)`;
    const [row] = await this.#options.kernel.query(sql`SELECT list_transform(${texts}, lambda utc: ${local}) AS texts`);
    return row?.texts as string[];
  }

  async #addTarget(session: Session, table: StreamTable, writable: WritableTable): Promise<void> {
    const target = { ...writable, keys: writable.columns.filter(({ name }) => table.key.includes(name)) };
    await requireKey(session, table, target);
    this.#targets.set(table.name, target);
  }

  async #apply(session: Session, target: Target, { put, gone }: Change): Promise<void> {
    const { kernel, signal } = this.#options;
    const removal = {
      text: 'DELETE FROM ?? WHERE (??) IN (?)',
      names: [target.name, storedNames(target.keys)],
      columns: target.keys,
    };
    // A key that does not fit was never written, and once rounded it would be another row's.
    await sendRows(session, removal, { kernel, rows: fittingRows(gone, target.keys), signal });
    await sendRows(session, upsert(target), { kernel, rows: put, signal });
  }

  #targetOf(table: string): Target {
    return this.#targets.get(table) as Target;
  }

  #connected<T>(use: (session: Session) => Promise<T>): Promise<T> {
    return connected({ ...databaseOf(this.#options.spec), isImpatient: true }, this.#options.signal, use);
  }
}
