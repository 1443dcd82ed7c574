// A value as text that reads back exactly (a cell of CSV, a partition's name, a key in JSON), or an error if none does.
import { convertLeaves } from '../../kernel/nested.ts';
import { type Column, cast, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { parseType, withLeaves } from '../../kernel/types.ts';
import { ofWire, toWire, wireType } from '../../kernel/wire-types.ts';

/** DuckDB's own text of these is exact. */
export const isPlain = (type: string): boolean =>
  /^(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d,]+\)|VARCHAR|DATE|TIMESTAMP|UUID)$/.test(
    type,
  );

const SHOWN_LENGTH = 80;

interface InexactValue {
  readonly column: string;
  readonly value: Sql;
  readonly limit: string;
}

/** `written`, where `isExact` holds or the value is NULL. `limit` says what the format lacks, and what to do. */
export function ifExact(isExact: Sql, written: Sql, { column, value, limit }: InexactValue): Sql {
  const shown = sql`left(${value}::VARCHAR, ${raw(String(SHOWN_LENGTH))})`;
  const message = sql`${literal(`The column "${column}" holds `)} || ${shown} || ${literal(`, and ${limit}.`)}`;
  return sql`CASE WHEN ${value} IS NULL OR ${isExact} THEN ${written} ELSE error(${message}) END`;
}

/** A VARIANT's JSON text, if that reads back as an equal VARIANT. */
export function variantAsJson(value: Sql, column: string): Sql {
  const json = sql`CAST(${value} AS JSON)`;
  const limit = 'as text this VARIANT would lose its type. Cast it to its own type first, or write Parquet';
  return ifExact(sql`TRY(CAST(${json} AS VARIANT) = ${value})`, json, { column, value, limit });
}

/** A shuffle has variants in bytes, which nobody could read. */
const withJsonVariants = (type: string): string =>
  type.includes('VARIANT') ? withLeaves(type, (leaf) => (leaf === 'VARIANT' ? 'JSON' : leaf)) : type;

export function toText(value: Sql, { name, type }: Column): Sql {
  const readable = convertLeaves(value, parseType(type), (one, leaf) =>
    leaf === 'VARIANT' ? variantAsJson(one, name) : undefined,
  );
  return cast(toWire(readable ?? value, { name, type: withJsonVariants(type) }, 'json'), 'VARCHAR');
}

export function fromText(text: Sql, type: string): Sql {
  const readable = withJsonVariants(type);
  return cast(ofWire(cast(text, wireType(readable, 'json')), readable, 'json'), type);
}
