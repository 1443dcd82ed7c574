// How SQL values look in JavaScript. Rows cross as JSON lines, with all that JSON would change written as text.
import { inspect } from 'node:util';
import { JobError } from '../../common/errors.ts';
import { convertLeaves } from '../kernel/nested.ts';
import { type Column, cast, id, type Sql, selectList, sql } from '../kernel/sql.ts';
import { leavesOf, parseType, type SqlType } from '../kernel/types.ts';
import { toWire } from '../kernel/wire-types.ts';
import { wireName } from './serializer.ts';

export type JsRow = Record<string, unknown>;

/** None of them sees a NULL. */
interface Codec {
  /** From what DuckDB wrote. Unset if that is the value already. */
  readonly decode?: ((json: never) => unknown) | undefined;
  /** The value as a function would be given it, or `undefined` if it does not fit the type. */
  readonly check: (value: unknown) => unknown;
  /** As the `json` serializer writes it. */
  readonly encode: (checked: never) => string;
}

const INTEGER_BITS: Readonly<Record<string, number>> = {
  TINYINT: 8,
  SMALLINT: 16,
  INTEGER: 32,
  BIGINT: 64,
  HUGEINT: 128,
};
const PLAIN_IN_JSON = /^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER)|VARCHAR)$/;

/** DuckDB refuses half of a surrogate pair, which cutting text in the middle of an emoji leaves. */
function quoted(text: string): string {
  const json = JSON.stringify(text);
  return json.includes('\\ud') ? JSON.stringify(Buffer.from(text).toString()) : json;
}

function integerCodec(bits: number, isSigned: boolean): Codec {
  const [least, most] = isSigned
    ? [-(1n << BigInt(bits - 1)), (1n << BigInt(bits - 1)) - 1n]
    : [0n, (1n << BigInt(bits)) - 1n];
  const isWide = bits > 32;
  return {
    decode: isWide ? BigInt : undefined,
    check(value) {
      const isWhole =
        typeof value === 'bigint' ||
        Number.isSafeInteger(value) ||
        (typeof value === 'string' && /^-?\d+$/.test(value));
      const whole = isWhole ? BigInt(value as bigint) : undefined;
      if (whole === undefined || whole < least || whole > most) return undefined;
      return isWide ? whole : Number(whole);
    },
    encode: bits > 64 ? (value: bigint) => `"${value}"` : String,
  };
}

const FLOATS: Codec = {
  decode: (text: string) => Number(text.replace('inf', 'Infinity')),
  check: (value) => (typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined),
  encode: (value: number) => (Object.is(value, -0) ? '"-0.0"' : `"${value}"`),
};

const BYTES: Codec = {
  decode: (text: string) =>
    Buffer.from(
      text.replace(/\\x(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
      'latin1',
    ),
  check: (value) => (value instanceof Uint8Array ? value : undefined),
  encode: (bytes: Uint8Array) => `"${Buffer.from(bytes).toString('hex').replace(/../g, '\\\\x$&')}"`,
};

/** A Date is an instant, so it is taken only for the one type that is. */
function textCodec(type: string): Codec {
  const check = (value: unknown): unknown => {
    if (typeof value === 'string') return value;
    if (type.startsWith('DECIMAL') && (typeof value === 'bigint' || Number.isFinite(value))) return String(value);
    return type === 'TIMESTAMP WITH TIME ZONE' && value instanceof Date ? (value.toJSON() ?? undefined) : undefined;
  };
  return { check, encode: quoted };
}

function leafCodec(type: string): Codec {
  const bits = INTEGER_BITS[type.replace(/^U/, '')];
  if (bits) return integerCodec(bits, !type.startsWith('U'));
  if (type === 'BOOLEAN') return { check: (value) => (typeof value === 'boolean' ? value : undefined), encode: String };
  if (type === 'DOUBLE' || type === 'FLOAT') return FLOATS;
  return type === 'BLOB' ? BYTES : textCodec(type);
}

/** The same codec for a value that may be NULL. */
function nullable({
  decode,
  check,
  encode,
}: Codec): Required<Pick<Codec, 'check'>> & { decode: (json: unknown) => unknown; encode: (value: unknown) => string } {
  return {
    decode: (json) => (json === null || !decode ? json : decode(json as never)),
    check: (value) => (value === null || value === undefined ? null : check(value)),
    encode: (value) => (value === null ? 'null' : encode(value as never)),
  };
}

const ifAllFit = <T>(parts: readonly unknown[], whole: T): T | undefined =>
  parts.includes(undefined) ? undefined : whole;

function listCodec(element: ReturnType<typeof nullable>): Codec {
  return {
    decode: (json: unknown[]) => json.map(element.decode),
    check(value) {
      const checked = Array.isArray(value) ? Array.from(value, element.check) : undefined;
      return checked && ifAllFit(checked, checked);
    },
    encode: (values: unknown[]) => `[${values.map(element.encode).join()}]`,
  };
}

function structCodec(fields: readonly (readonly [string, ReturnType<typeof nullable>])[]): Codec {
  return {
    decode: (json: JsRow) => Object.fromEntries(fields.map(([name, { decode }]) => [name, decode(json[name])])),
    check(value) {
      if (typeof value !== 'object' || !fields.every(([name]) => name in (value as object))) return undefined;
      const entries = fields.map(([name, { check }]) => [name, check((value as JsRow)[name])]);
      return ifAllFit(entries.flat(), Object.fromEntries(entries));
    },
    encode: (value: JsRow) =>
      `{${fields.map(([name, { encode }]) => `${quoted(name)}:${encode(value[name])}`).join()}}`,
  };
}

/** It comes as entries, since a parsed object would sort the keys that are numbers. It goes as an object, whose keys are text. */
function mapCodec(keyType: SqlType, value: ReturnType<typeof nullable>): Codec {
  const key = nullable(codecOf(keyType));
  const keyText = (one: unknown): string => key.encode(one).replace(/^[^"].*/s, quoted);
  return {
    decode: (entries: JsRow[]) => new Map(entries.map((entry) => [key.decode(entry.key), value.decode(entry.value)])),
    check(given) {
      const entries =
        given instanceof Map
          ? [...given].map(([name, one]) => [key.check(name) ?? undefined, value.check(one)] as const)
          : undefined;
      return entries && ifAllFit(entries.flat(), new Map(entries));
    },
    encode: (map: Map<unknown, unknown>) =>
      `{${[...map].map(([name, one]) => `${keyText(name)}:${value.encode(one)}`).join()}}`,
  };
}

function codecOf(type: SqlType): Codec {
  switch (type.kind) {
    case 'leaf':
      return leafCodec(type.name);
    case 'list':
      return listCodec(nullable(codecOf(type.element)));
    case 'struct':
      return structCodec(type.fields.map(([name, field]) => [name, nullable(codecOf(field))]));
    case 'map':
      return mapCodec(type.key, nullable(codecOf(type.value)));
  }
}

export interface RowCodec {
  /** Changes the parsed line in place. */
  decode(json: JsRow): JsRow;
  /** A new row with just these columns. It throws for a value that does not fit. */
  check(row: unknown): JsRow;
  /** A line. */
  encode(checked: JsRow): string;
}

const shown = (value: unknown): string =>
  value instanceof Date
    ? "a Date, where text such as '2026-03-01 10:00:00' is wanted"
    : inspect(value, { breakLength: Number.POSITIVE_INFINITY, depth: 1 }).slice(0, 200);

/** `giver` names where rows come from, and `labels` their columns, for the messages. */
export function rowCodec(columns: readonly Column[], giver: string, labels: readonly string[] = []): RowCodec {
  const fields = columns.map(({ name, type }, index) => {
    const codec = codecOf(parseType(type));
    const label = labels[index] ?? `${giver}, for the column ${name},`;
    return {
      name,
      type,
      label,
      isPlain: !codec.decode,
      start: `${index > 0 ? ',' : ''}"${wireName(index)}":`,
      ...nullable(codec),
    };
  });
  const decoded = fields.filter(({ isPlain }) => !isPlain);
  return {
    decode(json) {
      for (const { name, decode } of decoded) json[name] = decode(json[name]);
      return json;
    },
    check(row) {
      const checked: JsRow = {};
      for (const { name, type, label, check } of fields) {
        if (typeof row !== 'object' || row === null || !(name in row)) {
          throw new JobError(
            'ScriptFailed',
            `${giver} gave ${shown(row)}, which is not a row with the column ${name}.`,
          );
        }
        const value = check((row as JsRow)[name]);
        if (value === undefined)
          throw new JobError(
            'ScriptFailed',
            `${label} gave ${shown((row as JsRow)[name])}, which does not fit ${type}.`,
          );
        checked[name] = value;
      }
      return checked;
    },
    encode(checked) {
      let line = '{';
      for (const { name, start, encode } of fields) line += start + encode(checked[name]);
      return `${line}}\n`;
    },
  };
}

/** Its text does not say which of several types the value has. */
export const isAmbiguousAsText = (leaf: string): boolean => leaf === 'VARIANT' || leaf.startsWith('UNION(');

function leafForJavaScript(value: Sql, { name, type }: Column): Sql | undefined {
  if (PLAIN_IN_JSON.test(type)) return undefined;
  const isAmbiguous = leavesOf(parseType(type)).some(isAmbiguousAsText);
  return cast(isAmbiguous ? value : toWire(value, { name, type }, 'json'), 'VARCHAR');
}

/** The query whose rows, written as JSON, `decode` takes. */
export function forJavaScript(rows: Sql, columns: readonly Column[]): Sql {
  const items = columns.map(({ name, type }) => {
    const convert = (value: Sql, leaf: string): Sql | undefined => leafForJavaScript(value, { name, type: leaf });
    return sql`${convertLeaves(id(name), parseType(type), convert, 'entries') ?? id(name)} AS ${id(name)}`;
  });
  return sql`SELECT ${selectList(items)} FROM (${rows})`;
}
