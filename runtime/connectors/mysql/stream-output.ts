// A stream's tables in MySQL. One transaction brings their rows and their batch number up to a batch.
//
// A failover may take the server back to any earlier transaction, so each write first looks where the tables stand.

import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { codeOf } from '../../../common/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { TableShape } from '../../session/result-table.ts';
import { columnsOfTable, named } from './catalogue.ts';
import { connected, type Session } from './connection.ts';
import { checkNames, databaseOf } from './output.ts';
import { writing } from './row-writer.ts';
import { type KeyedTable, keyedTable } from './stream-keys.ts';
import {
  advance,
  claim,
  type Gap,
  gapError,
  markEdits,
  type Owners,
  ownersOf,
  prepareOwners,
  type Standing,
  standingOf,
  unmarkEdits,
  type Writer,
} from './stream-owner.ts';
import { applyChange, type Change, type Keys, keysIn } from './stream-rows.ts';
import { prepareTables, type WritableTable } from './tables.ts';
import { checkValues } from './value-check.ts';

export interface StreamTable extends TableShape {
  readonly key: readonly string[];
  readonly isEditable: boolean;
}

/** Changes are made in their order, and for `replace` in an emptied table. A `gap` needs the table at a later batch. */
export type CatchUp =
  | { readonly kind: 'update' | 'replace'; readonly changes: readonly Change[] }
  | { readonly kind: 'gap'; readonly needs: number };

export interface Edits {
  readonly added: Keys;
  readonly removed: Keys;
}

export interface StreamOutputOptions {
  readonly spec: MysqlOutputSpec;
  readonly writer: Writer;
  readonly tables: readonly StreamTable[];
  readonly kernel: Kernel;
  readonly signal: AbortSignal;
  /** For a table that is behind `batch`. */
  catchUp(table: StreamTable, standing: Standing, batch: number): Promise<CatchUp>;
  /** Throws if another driver has the checkpoint. MySQL cannot tell once it has lost that driver's claim. */
  requireOwn(): Promise<void>;
  /** Marks the job's task as running. It comes before each claim, so a server that has the claim has the task too. */
  beginTask(): Promise<void>;
}

type Standings = ReadonlyMap<StreamTable, Standing>;

interface Found {
  readonly owners: Owners;
  readonly standings: Standings;
}

function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => (codeOf(error) === 'ER_NO_SUCH_TABLE' ? undefined : Promise.reject(error)));
}

export class StreamOutput {
  readonly #options: StreamOutputOptions;
  readonly #targets = new Map<string, KeyedTable>();
  /** The tables that were missing, until they are claimed. */
  readonly #created = new Set<StreamTable>();
  #hasClaimed = false;

  constructor(options: StreamOutputOptions) {
    this.#options = options;
  }

  /** Once committed, a row that MySQL refuses would stop the stream at every restart. */
  check(table: string, changes: readonly Change[]): Promise<void> {
    return this.#check(table, changes, (use) => this.#connected(use));
  }

  /** Brings every table to `batch`. Returns where those stood that lacked more than that batch, by name. */
  async write(batch: number): Promise<Map<string, Standing>> {
    const outcome = this.#hasClaimed ? await this.#connected((session) => this.#follow(session, batch)) : 'unclaimed';
    if (outcome === 'written') return new Map();
    await this.#options.requireOwn();
    if (outcome === 'unclaimed') await this.#options.beginTask();
    const standings = await this.#connected((session) => this.#repair(session, batch));
    const behind = [...standings].filter(([, standing]) => standing.batch < batch - 1);
    return new Map(behind.map(([{ name }, standing]) => [name, standing]));
  }

  /** Compares the editable tables' keys, from one snapshot with their batch numbers. Nothing, unless all hold `batch`. */
  readEdits(batch: number, compare: (table: string, keys: Keys) => Edits): Promise<Record<string, Edits> | undefined> {
    const { tables, writer, kernel } = this.#options;
    return this.#connected(async (session) => {
      await session.change('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      await session.change('START TRANSACTION WITH CONSISTENT SNAPSHOT');
      const found = await this.#find(session, '');
      const isLevel = found && [...found.standings.values()].every((standing) => standing.batch === batch);
      const edits: Record<string, Edits> = {};
      for (const { name } of tables.filter(({ isEditable }) => isLevel && isEditable)) {
        const own = compare(name, await keysIn(session, this.#targetOf(name), kernel));
        if (own.added.length + own.removed.length > 0) edits[name] = own;
      }
      if (Object.keys(edits).length > 0) await markEdits(session, writer, batch + 1);
      await session.commit();
      return isLevel ? edits : undefined;
    });
  }

  /** Nothing, if this driver's claim to any table is gone. */
  async #find(session: Session, locking: 'FOR UPDATE' | ''): Promise<Found | undefined> {
    const { tables, writer } = this.#options;
    const owners = await unlessMissing(ownersOf(session, writer, this.#storedNames(), locking));
    if (!owners) return undefined;
    const standings = new Map<StreamTable, Standing>();
    for (const table of tables) {
      const standing = standingOf(owners, writer, this.#targetOf(table.name).name);
      if (standing) standings.set(table, standing);
    }
    return standings.size === tables.length ? { owners, standings } : undefined;
  }

  /** Writes only if each table holds the batch before, or this one, as after a commit whose answer was lost. */
  async #follow(session: Session, batch: number): Promise<'written' | 'behind' | 'unclaimed'> {
    await session.change('START TRANSACTION');
    const found = await this.#find(session, 'FOR UPDATE');
    const follows = found && [...found.standings.values()].every((held) => [batch - 1, batch].includes(held.batch));
    if (follows) await this.#apply(session, found.owners, await this.#plan(found.standings, batch), batch);
    await session.commit();
    if (!found) return 'unclaimed';
    return follows ? 'written' : 'behind';
  }

  /** Makes the tables, shuts every earlier driver out, and brings the tables to `batch` from wherever they stand. */
  async #repair(session: Session, batch: number): Promise<Standings> {
    const { tables, writer } = this.#options;
    await this.#prepare(session);
    await session.change('START TRANSACTION');
    const owners = await ownersOf(session, writer, this.#storedNames(), 'FOR UPDATE');
    const standings = new Map<StreamTable, Standing>();
    for (const table of tables) {
      const standing = await claim(session, writer, owners, {
        table: this.#targetOf(table.name).name,
        mayHoldRows: table.isEditable,
        committed: batch,
        isCreated: this.#created.has(table),
        isAgain: this.#hasClaimed,
      });
      standings.set(table, standing);
    }
    const plans = await this.#plan(standings, batch);
    const gaps: Gap[] = [];
    for (const [table, plan] of plans) {
      const holds = standings.get(table)?.batch as number;
      if (plan.kind === 'gap') gaps.push({ table: this.#targetOf(table.name).name, holds, needs: plan.needs });
      else await this.#check(table.name, plan.changes, (use) => use(session));
    }
    if (gaps.length === 0) await this.#apply(session, owners, plans, batch);
    // The claims are kept in spite of a gap, so that a restart does not take the tables for ones started anew.
    await session.commit();
    if (gaps.length > 0) throw gapError(gaps);
    this.#hasClaimed = true;
    this.#created.clear();
    return standings;
  }

  /** Outside any transaction. */
  async #prepare(session: Session): Promise<void> {
    const { spec, tables, kernel } = this.#options;
    const shapes = tables.map((table) => ({ ...table, repeats: false, isOfStream: true }));
    checkNames(spec, shapes);
    for (const table of tables)
      if ((await columnsOfTable(session, named(table.name, spec.tables).table)).length === 0) this.#created.add(table);
    const prepared = await prepareTables(session, shapes, spec, kernel);
    for (const [index, { name, key }] of tables.entries())
      this.#targets.set(name, await keyedTable(session, prepared[index] as WritableTable, key));
    await prepareOwners(session, this.#storedNames());
  }

  async #plan(standings: Standings, batch: number): Promise<Map<StreamTable, CatchUp>> {
    const plans = new Map<StreamTable, CatchUp>();
    for (const [table, standing] of standings)
      if (standing.batch < batch) plans.set(table, await this.#options.catchUp(table, standing, batch));
    return plans;
  }

  async #apply(
    session: Session,
    owners: Owners,
    plans: ReadonlyMap<StreamTable, CatchUp>,
    batch: number,
  ): Promise<void> {
    for (const [{ name }, plan] of plans) {
      if (plan.kind === 'gap') continue;
      const target = this.#targetOf(name);
      await advance(session, target.name, batch);
      if (plan.kind === 'replace') await session.change('DELETE FROM ??', [target.name]);
      for (const change of plan.changes)
        await writing(target.name, applyChange(session, target, change, this.#options));
    }
    await unmarkEdits(session, this.#options.writer, owners, batch);
  }

  async #check(table: string, changes: readonly Change[], connect: Parameters<typeof checkValues>[2]): Promise<void> {
    const { kernel, signal } = this.#options;
    for (const { put } of changes) await checkValues(this.#targetOf(table), { kernel, rows: put, signal }, connect);
  }

  #storedNames(): string[] {
    return [...this.#targets.values()].map(({ name }) => name);
  }

  #targetOf(table: string): KeyedTable {
    return this.#targets.get(table) as KeyedTable;
  }

  #connected<T>(use: (session: Session) => Promise<T>): Promise<T> {
    return connected({ ...databaseOf(this.#options.spec), isImpatient: true }, this.#options.signal, use);
  }
}
