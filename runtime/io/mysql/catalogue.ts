// What MySQL says of a table's columns, and what the manifest calls them.
import type { Renaming } from '../../../api/mysql-spec.ts';
import type { Session } from './connection.ts';

export interface MysqlColumn {
  readonly name: string;
  /** Such as `varchar`, with no length. */
  readonly type: string;
  readonly isUnsigned: boolean;
  readonly precision: number;
  /** Digits after the point, in a number or in a time's seconds, if the type fixes them. */
  readonly scale: number | undefined;
  /** The most characters, if it is text. */
  readonly length: number | undefined;
}

/** In their order. None, if there is no such table. */
export async function columnsOfTable(session: Session, table: string): Promise<MysqlColumn[]> {
  const rows = await session.select(
    `SELECT column_name AS name, data_type AS type, column_type AS whole, numeric_precision AS digits,
       coalesce(numeric_scale, datetime_precision) AS scale, character_maximum_length AS length
     FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ? ORDER BY ordinal_position`,
    [table],
  );
  return rows.map(({ name, type, whole, digits, scale, length }) => ({
    name: String(name),
    type: String(type).toLowerCase(),
    isUnsigned: / unsigned/i.test(String(whole)),
    precision: Number(digits),
    scale: scale === null ? undefined : Number(scale),
    length: length === null ? undefined : Number(length),
  }));
}

/** One of our tables under the names that the database has for it. */
export interface Named {
  readonly table: string;
  column(ours: string): string;
  /** The database's column for one of ours, among those that its table has. */
  find(present: readonly MysqlColumn[], ours: string): MysqlColumn | undefined;
}

export function named(table: string, renamings: Readonly<Record<string, Renaming>> = {}): Named {
  const { name = table, columns = {} } = renamings[table] ?? {};
  const column = (ours: string): string => (Object.hasOwn(columns, ours) ? (columns[ours] as string) : ours);
  return {
    table: name,
    column,
    find: (present, ours) => present.find((one) => one.name.toLowerCase() === column(ours).toLowerCase()),
  };
}
