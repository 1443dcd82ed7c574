// What MySQL says of a table's columns, and what the manifest calls them.
import type { Renaming } from '../../../api/mysql-spec.ts';
import type { MysqlSession } from './connection.ts';

/** The comment that marks a DATETIME column as one of instants. It is stored, so it never changes. */
export const INSTANT_COMMENT = 'An instant, in UTC';

export interface MysqlColumn {
  readonly name: string;
  /** Such as `varchar`, with no length. */
  readonly type: string;
  /** Such as `varchar(20)` or `enum('a','b')`. */
  readonly fullType: string;
  readonly isUnsigned: boolean;
  readonly isNullable: boolean;
  readonly isGenerated: boolean;
  /** Whether its values are instants, which our sessions read and write in UTC. */
  readonly holdsInstants: boolean;
  readonly precision: number;
  /** Digits after the point, in a number or in a time's seconds, if the type fixes them. */
  readonly scale: number | undefined;
  /** The most characters of a CHAR or a VARCHAR, and the most bytes of any other text or of a binary string. */
  readonly length: number;
  readonly charset: string | undefined;
  readonly collation: string | undefined;
}

export const isBinary = ({ type }: MysqlColumn): boolean => /binary$|blob$/.test(type);

export const isSpatial = ({ type }: MysqlColumn): boolean => /^geom|point$|linestring$|polygon$/.test(type);

/** In their order. None, if there is no such table. */
export async function columnsOfTable(session: MysqlSession, table: string): Promise<MysqlColumn[]> {
  const rows = await session.select(
    `SELECT column_name AS name, data_type AS type, column_type AS fullType, is_nullable AS nullable, extra AS extra,
       column_comment AS comment, numeric_precision AS digits, coalesce(numeric_scale, datetime_precision) AS scale,
       if(data_type LIKE '%char', character_maximum_length, character_octet_length) AS length,
       character_set_name AS charset, collation_name AS collated
     FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ? ORDER BY ordinal_position`,
    [table],
  );
  return rows.map((row) => {
    const type = String(row.type).toLowerCase();
    return {
      name: String(row.name),
      type,
      fullType: String(row.fullType),
      isUnsigned: / unsigned/i.test(String(row.fullType)),
      isNullable: row.nullable === 'YES',
      isGenerated: /(VIRTUAL|STORED) GENERATED/.test(String(row.extra)),
      holdsInstants: type === 'timestamp' || (type === 'datetime' && String(row.comment) === INSTANT_COMMENT),
      precision: Number(row.digits),
      scale: row.scale === null ? undefined : Number(row.scale),
      length: Number(row.length),
      charset: row.charset ?? undefined,
      collation: row.collated ?? undefined,
    };
  });
}

/** One of our tables under the names that the database has for it. */
export interface TableNames {
  /** Our name for it. */
  readonly ours: string;
  readonly table: string;
  /** Our columns that the manifest leaves out. */
  readonly omitted: readonly string[];
  column(ours: string): string;
  /** The database's column for one of ours, among those that its table has. */
  find(present: readonly MysqlColumn[], ours: string): MysqlColumn | undefined;
}

export function named(table: string, renamings: Readonly<Record<string, Renaming>> = {}): TableNames {
  const renaming = Object.hasOwn(renamings, table) ? renamings[table] : undefined;
  const { name = table, columns = {}, omit = [] } = renaming ?? {};
  const column = (ours: string): string => (Object.hasOwn(columns, ours) ? (columns[ours] as string) : ours);
  return {
    ours: table,
    table: name,
    omitted: omit,
    column,
    find: (present, ours) => present.find((one) => one.name.toLowerCase() === column(ours).toLowerCase()),
  };
}
