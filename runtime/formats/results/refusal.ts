// The error of a statement that meets a value which its file's format cannot hold.
import { literal, raw, type Sql, sql } from '../../kernel/sql.ts';

const SHOWN_LENGTH = 80;

/** `written`, where `isExact` holds or the value is NULL. `limit` says what the format lacks, and what to do. */
export function ifExact(isExact: Sql, written: Sql, { column, value, limit }: InexactValue): Sql {
  const shown = sql`left(${value}::VARCHAR, ${raw(String(SHOWN_LENGTH))})`;
  const message = sql`${literal(`The column "${column}" holds `)} || ${shown} || ${literal(`, and ${limit}.`)}`;
  return sql`CASE WHEN ${value} IS NULL OR ${isExact} THEN ${written} ELSE error(${message}) END`;
}

export interface InexactValue {
  readonly column: string;
  readonly value: Sql;
  readonly limit: string;
}

/** A VARIANT's JSON text, if that reads back as an equal VARIANT. */
export function variantAsJson(value: Sql, column: string): Sql {
  const json = sql`CAST(${value} AS JSON)`;
  const limit = 'as text this VARIANT would lose its type. Cast it to its own type first, or write Parquet';
  return ifExact(sql`TRY(CAST(${json} AS VARIANT) = ${value})`, json, { column, value, limit });
}
