// Binds a parameter, with the type that its value would have if it were written in the query.
import { cast, raw, type Sql, sql, untyped } from '../../kernel/sql.ts';

const WIDEST_DECIMAL = 38;

export function typeOfNumber(text: string): string {
  const [, whole, fraction = ''] = /^-?(\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  const digits = `${whole}${fraction}`.length;
  if (whole === undefined || digits > WIDEST_DECIMAL) return 'DOUBLE';
  if (fraction) return `DECIMAL(${digits}, ${fraction.length})`;
  const fits = (bits: number): boolean => BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
  return fits(32) ? 'INTEGER' : fits(64) ? 'BIGINT' : 'HUGEINT';
}

const isWhole = (value: unknown): boolean => Number.isSafeInteger(value) || typeof value === 'bigint';

export function elementType(values: readonly unknown[]): string {
  if (values.every(isWhole)) return 'BIGINT';
  if (values.every((value) => typeof value === 'number')) return 'DOUBLE';
  return values.every((value) => typeof value === 'boolean') ? 'BOOLEAN' : 'VARCHAR';
}

export function boundParam(value: unknown): Sql {
  if (value === undefined || value === null) return raw('NULL');
  if (typeof value === 'string') return untyped(value);
  if (value instanceof Date) return cast(untyped(value.toISOString()), 'TIMESTAMPTZ');
  if (typeof value === 'boolean') return sql`${value}`;
  if (typeof value !== 'object') return cast(untyped(String(value)), typeOfNumber(String(value)));
  const json = cast(
    untyped(JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part))),
    'JSON',
  );
  const present = Array.isArray(value) ? value.filter((item) => item !== null) : [];
  if (!Array.isArray(value) || present.some((item) => typeof item === 'object' && !(item instanceof Date))) return json;
  if (present.length === 0) return raw(`[${value.map(() => 'NULL')}]`);
  return cast(json, `${present.every((item) => item instanceof Date) ? 'TIMESTAMPTZ' : elementType(present)}[]`);
}
