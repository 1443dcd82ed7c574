// Type coercion: the common type that columns of different types take in a comparison or a union.
import { kernelCache } from '../expressions/kernel-cache.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, cast, id, list, literal, raw, type Sql, sql } from '../kernel/sql.ts';

const NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(.*\)|FLOAT|DOUBLE)$/;
const MOMENT = /^(DATE|TIMESTAMP( WITH TIME ZONE|_\w+|TZ_NS)?)$/;
const WIDEST_DECIMAL = 38;

/** The digits after the point, if the type is a decimal or a list of them. */
const SCALE = /^DECIMAL\(\d+,(\d+)\)((?:\[\d*\])*)$/;

const unionColumns = kernelCache<readonly Column[]>();

const scaleOf = (type: string): number => Number(SCALE.exec(type)?.[1] ?? 0);

/** For each column, the type that DuckDB's UNION gives those of all operands. A bare NULL has no type, and fits in any. */
export async function unionTypes(
  kernel: Kernel,
  operands: readonly (readonly (string | undefined)[])[],
): Promise<string[]> {
  const rows = operands.map(
    (types) => sql`SELECT ${list(types.map((type) => (type ? cast(raw('NULL'), type) : raw('NULL'))))}`,
  );
  const union = list(rows, ' UNION ALL ');
  const [columns = []] = await unionColumns(kernel, [union.text], String, async () => [await kernel.describe(union)]);
  return columns.map(({ type }) => type);
}

/**
 * The same with all digits after the point. Where 38 digits cannot hold both decimals, DuckDB's UNION gives those up and
 * rounds, while its `=` gives up those before the point, and fails on a value that needs them.
 */
export async function unroundedTypes(kernel: Kernel, operands: readonly (readonly string[])[]): Promise<string[]> {
  return (await unionTypes(kernel, operands)).map((type, index) => {
    const [, own, lists] = SCALE.exec(type) ?? [];
    const scale = Math.max(...operands.map((types) => scaleOf(types[index] ?? '')));
    return own !== undefined && scale > Number(own) ? `DECIMAL(${WIDEST_DECIMAL},${scale})${lists}` : type;
  });
}

export const losesFractions = (from: string, to: string): boolean => SCALE.test(to) && scaleOf(from) > scaleOf(to);

/** A cast that fails on a value which it would change. `label` is the column's name for its user. */
export function exactCast({ name, type: own }: Column, type: string, label = name): Sql {
  const converted = cast(id(name), type);
  const problem = literal(`The column "${label}" meets a ${type}, which cannot hold its value `);
  return sql`CASE WHEN TRY_CAST(${converted} AS ${raw(own)}) IS NOT DISTINCT FROM ${id(name)} THEN ${converted}
    ELSE error(${problem} || ${cast(id(name), 'VARCHAR')} || '. Cast both columns to one type first.') END`;
}

/** The type in which DuckDB's `=` compares the two, where that is plain. */
export async function comparedType(kernel: Kernel, left: string, right: string): Promise<string | undefined> {
  if (left === right) return left;
  const other = left === 'VARCHAR' ? right : right === 'VARCHAR' && left;
  if (other) return NUMBER.test(other) || MOMENT.test(other) || other === 'UUID' ? other : undefined;
  if (![NUMBER, MOMENT].some((kind) => kind.test(left) && kind.test(right))) return undefined;
  return (await unroundedTypes(kernel, [[left], [right]]))[0];
}
