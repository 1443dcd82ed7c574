// A value in a Parquet file that other programs read too, and the way back.
import { convertLeaves, fieldAt, unlessNull } from '../../kernel/nested.ts';
import { type Column, cast, id, list, type Sql, sql } from '../../kernel/sql.ts';
import { membersOf, parseType, type SqlType, typeText } from '../../kernel/types.ts';
import { ofWire, toWire } from '../../kernel/wire-types.ts';
import { ifExact } from './text-values.ts';

/** DuckDB would store a HUGEINT, which is what a sum of integers gives, as a DOUBLE. */
function asDecimal(value: Sql, column: string): Sql {
  const decimal = sql`TRY_CAST(${value} AS DECIMAL(38, 0))`;
  const limit = 'Parquet holds no number of over 38 digits. Cast the column to VARCHAR';
  return ifExact(sql`${decimal} IS NOT NULL`, decimal, { column, value, limit });
}

/**
 * These stand as in a shuffle file: a UNION as a struct, a VARIANT inside another value as bytes, and the others as text.
 * Parquet's own interval has no sign and no microseconds, and its time has no offset.
 */
const AS_IN_SHUFFLE = /^(UNION\(|INTERVAL$|TIME WITH|STRUCT$|VARIANT$)/;

function leavesToParquet(value: Sql, type: SqlType, column: string): Sql {
  const converted = convertLeaves(value, type, (one, leaf) => {
    const members = membersOf(leaf);
    if (members?.kind === 'tuple') {
      const fields = members.fields.map(
        ([, member], index) =>
          sql`${id(`element${index + 1}`)}: ${leavesToParquet(fieldAt(one, index), member, column)}`,
      );
      return unlessNull(one, sql`{${list(fields)}}`);
    }
    if (AS_IN_SHUFFLE.test(leaf)) return toWire(one, { name: column, type: leaf }, 'parquet');
    return /^U?HUGEINT$/.test(leaf) ? asDecimal(one, column) : undefined;
  });
  return converted ?? value;
}

function leavesFromParquet(stored: Sql, type: SqlType): Sql {
  const converted = convertLeaves(stored, type, (one, leaf) => {
    const members = membersOf(leaf);
    if (members?.kind !== 'tuple') return AS_IN_SHUFFLE.test(leaf) ? ofWire(one, leaf, 'parquet') : undefined;
    const fields = members.fields.map(([, member], index) => leavesFromParquet(fieldAt(one, index), member));
    return unlessNull(one, sql`row(${list(fields)})`);
  });
  return cast(converted ?? stored, typeText(type));
}

/** The way through the bytes of a variant proves that Parquet can hold it. */
export function toParquet(value: Sql, { name, type }: Column): Sql {
  const converted = leavesToParquet(value, parseType(type), name);
  return type === 'VARIANT' ? ofWire(converted, type, 'parquet') : converted;
}

export function fromParquet(stored: Sql, type: string): Sql {
  return type === 'VARIANT' ? stored : leavesFromParquet(stored, parseType(type));
}
