// How a DuckDB column is sent to a MySQL column, and which of its values would not arrive as they are.
//
// Even in strict mode, MySQL rounds, pads and trims many values with no error. So each pair of types has an encoding, which
// lists the values that the pair would change. A lossless pair lists none, and a pair with no encoding is refused.
// All SQL here is DuckDB's, for a session in UTC.
import { literal, raw, type Sql, sql } from '../../../kernel/sql.ts';
import type { MysqlColumn } from '../catalogue.ts';

export interface TypePair {
  readonly value: Sql;
  /** The value's type in DuckDB. */
  readonly type: string;
  readonly stored: MysqlColumn;
  /** The job's, in which its local times are. */
  readonly timeZone: string;
}

export interface Loss {
  /** True of a value that would change. It is not asked of NULL, nor of a value that an earlier loss has found. */
  readonly when: Sql;
  /** It ends the sentence "The column cannot hold the value: …". */
  readonly reason: string;
}

/** For what only the server knows: it converts samples as the column would, and each must come back the same. */
export interface Probe {
  /** A list of texts for each value. */
  readonly samples: Sql;
  /** MySQL's expression, with a `?` for the sample. */
  readonly conversion: string;
  readonly reason: string;
  isSame(sent: string, returned: string): boolean;
}

export interface Encoding {
  /** The value as text, in the given notation. */
  readonly text: Sql;
  readonly notation: 'string' | 'number' | 'hex';
  readonly losses: readonly Loss[];
  readonly probe?: Probe | undefined;
}

export const isText = (type: string): boolean => /^(VARCHAR|JSON|ENUM\(.*\))$/s.test(type);

export const asText = (value: Sql): Sql => sql`CAST(${value} AS VARCHAR)`;

export const integer = (value: number | bigint): Sql => raw(String(value));

export const differsFrom = (text: Sql, pattern: string): Sql =>
  sql`NOT regexp_full_match(${text}, ${literal(pattern)})`;

/** How many digits after the point a number or a time needs. */
export function placesIn(text: Sql): Sql {
  return sql`(length(rtrim(regexp_extract(${text}, '[.]([0-9]*)', 1), '0'))
    + coalesce(TRY_CAST(regexp_extract(${text}, 'e-([0-9]+)$', 1) AS INTEGER), 0))`;
}

export function lossIf(isPossible: boolean, when: Sql, reason: string): Loss[] {
  return isPossible ? [{ when, reason }] : [];
}

export function withLosses(encoding: Encoding, ...losses: Loss[]): Encoding {
  return { ...encoding, losses: [...encoding.losses, ...losses] };
}
