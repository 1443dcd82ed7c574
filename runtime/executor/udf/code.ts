// The script as a worker has it, and the arguments of its functions.
import type { UserFunction } from '../../logical/unresolved-plan.ts';
import type { UdfApplication } from '../../protocol/udf-call.ts';
import type { JsRow } from '../../shuffle/row-codec.ts';

export interface Code {
  readonly exports: Readonly<Record<string, unknown>>;
  /** The broadcast values, by id. */
  readonly shared: ReadonlyMap<string, unknown>;
}

export type AnyFunction = (...args: unknown[]) => unknown;

export function callable({ name, shared }: UserFunction, code: Code): [fn: AnyFunction, shared: unknown] {
  return [code.exports[name] as AnyFunction, code.shared.get(shared ?? '')];
}

export function valuesFor({ args }: UdfApplication, { shared }: Code): (row: JsRow) => unknown[] {
  return (row) => args.map((one) => ('column' in one ? row[one.column] : shared.get(one.shared)));
}

export function picked(row: JsRow, names: readonly string[]): JsRow {
  const some: JsRow = {};
  for (const name of names) some[name] = row[name];
  return some;
}

/** JSON would take NaN and the infinities for null, and refuses a bigint. */
function spelt(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint' || typeof value === 'number') return String(value);
  return value instanceof Map ? [...value] : value;
}

/** What is the same for rows with equal keys. As in a Map and in SQL, NaN equals NaN, and -0 equals 0. */
export function keyOf(keys: readonly string[]): (row: JsRow) => unknown {
  const [only] = keys;
  const whole = (row: JsRow): string =>
    JSON.stringify(
      keys.map((key) => row[key]),
      spelt,
    );
  if (only === undefined || keys.length > 1) return whole;
  return (row) => (typeof row[only] === 'object' && row[only] !== null ? whole(row) : row[only]);
}
