// A stream's tables in MySQL. One transaction brings their rows and their batch number up to a micro-batch.
//
// A failover may take the server back to any earlier transaction, so each write first looks where the tables stand.

import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { codeOf } from '../../../common/errors.ts';
import type {
  CatchUp,
  ChangeLog,
  ChangeWriter,
  CompareKeys,
  Edits,
  RowChanges,
  StreamTable,
  TablePosition,
} from '../../catalog/change-writer.ts';
import type { SinkContext } from '../../catalog/table-sink.ts';
import { columnsOfTable, named } from './catalogue.ts';
import { type Connect, connected, type MysqlDatabase, type MysqlSession } from './connection.ts';
import { writing } from './row-writer.ts';
import { type KeyedTable, keyedTable } from './stream-keys.ts';
import {
  advance,
  claim,
  type Gap,
  gapError,
  markEdits,
  type OwnerRows,
  ownersOf,
  positionOf,
  prepareOwners,
  unmarkEdits,
} from './stream-owner.ts';
import { applyChange, keysIn } from './stream-rows.ts';
import { checkNames } from './table-names.ts';
import { prepareTables } from './tables.ts';
import { checkValues } from './value-check.ts';

export interface ChangeWriterOptions extends Pick<SinkContext, 'kernel' | 'signal'> {
  readonly spec: MysqlOutputSpec;
  readonly database: MysqlDatabase;
  readonly log: ChangeLog;
  /** Marks the job's task as running. It comes before each claim, so a server that has the claim has the task too. */
  beginTask(): Promise<void>;
  endTask(): Promise<void>;
}

type TablePositions = ReadonlyMap<StreamTable, TablePosition>;

interface ClaimedTables {
  readonly owners: OwnerRows;
  readonly positions: TablePositions;
}

function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => (codeOf(error) === 'ER_NO_SUCH_TABLE' ? undefined : Promise.reject(error)));
}

export class MysqlChangeWriter implements ChangeWriter {
  readonly #options: ChangeWriterOptions;
  readonly #targets = new Map<string, KeyedTable>();
  /** The tables that were missing, until they are claimed. */
  readonly #created = new Set<StreamTable>();
  #hasClaimed = false;

  constructor(options: ChangeWriterOptions) {
    this.#options = options;
  }

  /** With a `session`, the server is asked within its transaction. */
  async check(table: string, changes: readonly RowChanges[], session?: MysqlSession): Promise<void> {
    const { kernel, signal } = this.#options;
    const connect: Connect = (use) => (session ? use(session) : this.#connected(use));
    for (const { put } of changes) await checkValues(this.#targetOf(table), { kernel, rows: put, signal }, connect);
  }

  async write(batch: number): Promise<Map<string, TablePosition>> {
    const outcome = this.#hasClaimed ? await this.#connected((session) => this.#follow(session, batch)) : 'unclaimed';
    if (outcome === 'written') return new Map();
    await this.#options.log.requireOwn();
    if (outcome === 'unclaimed') await this.#options.beginTask();
    const positions = await this.#connected((session) => this.#repair(session, batch));
    const behind = [...positions].filter(([, position]) => position.batch < batch - 1);
    return new Map(behind.map(([{ name }, position]) => [name, position]));
  }

  readEdits(batch: number, compare: CompareKeys): Promise<Record<string, Edits> | undefined> {
    return this.#connected(async (session) => {
      await session.change('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      await session.change('START TRANSACTION WITH CONSISTENT SNAPSHOT');
      const found = await this.#find(session, '');
      const isLevel = found && [...found.positions.values()].every((position) => position.batch === batch);
      const edits: Record<string, Edits> = {};
      for (const { name } of this.#options.log.tables.filter(({ isEditable }) => isLevel && isEditable)) {
        const own = compare(name, await keysIn(session, this.#targetOf(name), this.#options.kernel));
        if (own.added.length + own.removed.length > 0) edits[name] = own;
      }
      if (found && Object.keys(edits).length > 0) await markEdits(found.owners, batch + 1);
      await session.commit();
      return isLevel ? edits : undefined;
    });
  }

  end(): Promise<void> {
    return this.#options.endTask();
  }

  /** Nothing, if this driver's claim to any table is gone. */
  async #find(session: MysqlSession, locking: 'FOR UPDATE' | ''): Promise<ClaimedTables | undefined> {
    const { tables, identity } = this.#options.log;
    const owners = await unlessMissing(ownersOf(session, identity, this.#storedNames(), locking));
    if (!owners) return undefined;
    const positions = new Map<StreamTable, TablePosition>();
    for (const table of tables) {
      const position = positionOf(owners, this.#targetOf(table.name).name);
      if (position) positions.set(table, position);
    }
    return positions.size === tables.length ? { owners, positions } : undefined;
  }

  /** Writes only if each table holds the batch before, or this one, as after a commit whose answer was lost. */
  async #follow(session: MysqlSession, batch: number): Promise<'written' | 'behind' | 'unclaimed'> {
    await session.change('START TRANSACTION');
    const found = await this.#find(session, 'FOR UPDATE');
    const follows = found && [...found.positions.values()].every((at) => [batch - 1, batch].includes(at.batch));
    if (follows) await this.#apply(found.owners, await this.#plan(found.positions, batch), batch);
    await session.commit();
    if (!found) return 'unclaimed';
    return follows ? 'written' : 'behind';
  }

  /** Makes the tables, shuts every earlier driver out, and brings the tables to `batch` from wherever they stand. */
  async #repair(session: MysqlSession, batch: number): Promise<TablePositions> {
    const { tables, identity } = this.#options.log;
    await this.#prepare(session);
    await session.change('START TRANSACTION');
    const owners = await ownersOf(session, identity, this.#storedNames(), 'FOR UPDATE');
    const positions = new Map<StreamTable, TablePosition>();
    for (const table of tables) {
      const position = await claim(owners, {
        table: this.#targetOf(table.name).name,
        mayHoldRows: table.isEditable,
        committed: batch,
        isCreated: this.#created.has(table),
        isAgain: this.#hasClaimed,
      });
      positions.set(table, position);
    }
    const plans = await this.#plan(positions, batch);
    const gaps: Gap[] = [];
    for (const [table, plan] of plans) {
      const holds = positions.get(table)?.batch as number;
      if (plan.kind === 'gap') gaps.push({ table: this.#targetOf(table.name).name, holds, needs: plan.needs });
      else await this.check(table.name, plan.changes, session);
    }
    if (gaps.length === 0) await this.#apply(owners, plans, batch);
    // The claims are kept in spite of a gap, so that a restart does not take the tables for ones started anew.
    await session.commit();
    if (gaps.length > 0) throw gapError(gaps);
    this.#hasClaimed = true;
    this.#created.clear();
    return positions;
  }

  /** Outside any transaction. */
  async #prepare(session: MysqlSession): Promise<void> {
    const { spec, kernel, log } = this.#options;
    const { tables } = log;
    const shapes = tables.map((table) => ({ ...table, repeats: false, isOfStream: true }));
    checkNames(spec, shapes);
    for (const table of tables)
      if ((await columnsOfTable(session, named(table.name, spec.tables).table)).length === 0) this.#created.add(table);
    for (const [{ name, key }, table] of await prepareTables(session, shapes, spec, kernel))
      this.#targets.set(name, await keyedTable(session, table, key));
    await prepareOwners(session, this.#storedNames());
  }

  async #plan(positions: TablePositions, batch: number): Promise<Map<StreamTable, CatchUp>> {
    const plans = new Map<StreamTable, CatchUp>();
    for (const [table, position] of positions)
      if (position.batch < batch) plans.set(table, await this.#options.log.catchUp(table, position, batch));
    return plans;
  }

  async #apply(owners: OwnerRows, plans: ReadonlyMap<StreamTable, CatchUp>, batch: number): Promise<void> {
    const { session } = owners;
    for (const [{ name }, plan] of plans) {
      if (plan.kind === 'gap') continue;
      const target = this.#targetOf(name);
      await advance(session, target.name, batch);
      if (plan.kind === 'replace') await session.change('DELETE FROM ??', [target.name]);
      for (const change of plan.changes)
        await writing(target.name, () => applyChange(session, target, change, this.#options));
    }
    await unmarkEdits(owners, batch);
  }

  #storedNames(): string[] {
    return [...this.#targets.values()].map(({ name }) => name);
  }

  #targetOf(table: string): KeyedTable {
    return this.#targets.get(table) as KeyedTable;
  }

  #connected<T>(use: (session: MysqlSession) => Promise<T>): Promise<T> {
    return connected(this.#options.database, this.#options.signal, use);
  }
}
