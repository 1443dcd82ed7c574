// Every DuckDB type with its edge values, a generator of nested columns, and a strict comparison of values.
//
// A typed column is `{ type, values, fingerprint }`. `type` is SQL, and `values` are SQL expressions of that type, none of
// them NULL. `fingerprint(expression)` is SQL for a text that two values share only if they are the same in every bit.
import { DuckDBInstance } from '@duckdb/node-api';
import * as fc from 'fast-check';

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const asText = (value) => `CAST(${value} AS VARCHAR)`;

function typed(type, expressions, describe = asText) {
  return {
    type,
    values: expressions.map((expression) => `CAST(${expression} AS ${type})`),
    fingerprint: (value, depth = 0) => `CASE WHEN ${value} IS NULL THEN 'NULL' ELSE ${describe(value, depth)} END`,
  };
}

const leaf = (type, texts, describe) => typed(type, texts.map(quoted), describe);

function signed(type, bits) {
  const limit = 2n ** BigInt(bits - 1);
  const unsafe = bits >= 64 ? [2n ** 53n + 1n] : [];
  return leaf(type, [0n, -5n, 7n, -limit, limit - 1n, ...unsafe].map(String));
}

const unsigned = (type, bits) => leaf(type, [0n, 7n, 2n ** BigInt(bits - 1), 2n ** BigInt(bits) - 1n].map(String));

function decimal(width, scale) {
  const largest = `${'9'.repeat(width - scale) || '0'}.${'9'.repeat(scale)}`;
  const smallest = scale > 0 ? `0.${'1'.padStart(scale, '0')}` : '1';
  return leaf(`DECIMAL(${width},${scale})`, ['0', smallest, `-${smallest}`, largest, `-${largest}`]);
}

const INFINITIES = ['infinity', '-infinity'];
const FLOATS = ['0.0', '-0.0', 'nan', ...INFINITIES, '0.1', '-1.5', '1234567'];
const DAYS = ['1970-01-01', '2024-02-29', '1800-01-01', '1582-10-10', '0001-01-01', '0044-03-15 (BC)', '12345-06-07'];
const SECONDS = [...DAYS.map((day) => `${day} 00:00:00`), '1969-12-31 23:59:59', '2024-11-03 05:30:00'];
const MICROSECONDS = [...SECONDS, '2024-11-03 06:30:00.000001', '1969-12-31 23:59:59.999999'];
const NANOSECONDS = ['1970-01-01 00:00:00', '1800-01-01 00:00:00', '1969-12-31 23:59:59.999999999'];
NANOSECONDS.push('2024-02-29 12:34:56.123456789', '2262-04-11 23:47:16.854775806');
const inUtc = (times) => [...times.map((time) => `${time}+00`), ...INFINITIES];
/** An instant's text depends on the session's time zone, and lacks the seconds of its offset. */
const instant = (epoch) => (value) =>
  `CASE WHEN ${asText(value)} LIKE '%infinity' THEN ${asText(value)} ELSE ${asText(`${epoch}(${value})`)} END`;
/** The length keeps a text apart from NULL, and from the commas around it. */
const withLength = (value) => `strlen(${asText(value)}) || ':' || ${asText(value)}`;

const TEXTS = ['', 'a', 'A', 'null', 'NULL', ' a ', '@x', "'@x", '=1+1', '-1', '007', '1e3', 'true', '2024-01-01'];
TEXTS.push('a,b', '"a"', "it's", '\\', '\\N', '[a, b]', '{"a": 1}', 'a\nb', 'a\r\nb', '\t', 'São Paulo', '汉字🦆');

/** The kinds of a VARIANT's own value, and of the parts that the values below have. */
function variantKinds(value) {
  const parts = [value, `(${value})[1]`, `(${value})[2]`, `(${value})['a']`, `(${value})['a'][1]`];
  return `concat_ws(' ', ${parts.map((part) => `variant_typeof(${part})`).join(', ')}, ${asText(value)})`;
}

/** The types that hold no other type. */
export const LEAF_COLUMNS = [
  leaf('BOOLEAN', ['true', 'false']),
  signed('TINYINT', 8),
  signed('SMALLINT', 16),
  signed('INTEGER', 32),
  signed('BIGINT', 64),
  signed('HUGEINT', 128),
  unsigned('UTINYINT', 8),
  unsigned('USMALLINT', 16),
  unsigned('UINTEGER', 32),
  unsigned('UBIGINT', 64),
  unsigned('UHUGEINT', 128),
  leaf('BIGNUM', ['0', '-5', '7', `1${'0'.repeat(59)}1`, `-${'9'.repeat(60)}`]),
  decimal(4, 1),
  decimal(9, 9),
  decimal(15, 2),
  decimal(16, 16),
  decimal(38, 38),
  decimal(18, 6),
  decimal(38, 0),
  decimal(38, 10),
  leaf('FLOAT', [...FLOATS, '1e-45', '3.4028235e38', '16777216']),
  leaf('DOUBLE', [...FLOATS, '5e-324', '1.7976931348623157e308', '0.30000000000000004', '9007199254740992']),
  leaf('DATE', [...DAYS, ...INFINITIES, '5881580-07-10', '5877642-06-25 (BC)']),
  leaf('TIME', ['00:00:00', '12:34:56.789012', '23:59:59.9', '23:59:59.999999', '24:00:00']),
  leaf('TIME_NS', ['00:00:00', '12:34:56.123456789', '23:59:59.999999999', '24:00:00']),
  leaf('TIME WITH TIME ZONE', [
    ...['12:00:00+00', '13:00:00+01', '12:34:56.789012-03:30'],
    ...['00:00:00+15:59:59', '24:00:00-15:59:59'],
  ]),
  leaf('TIMESTAMP_S', [...SECONDS, ...INFINITIES]),
  leaf('TIMESTAMP_MS', [...SECONDS, ...INFINITIES, '1969-12-31 23:59:59.999']),
  leaf('TIMESTAMP', [...MICROSECONDS, ...INFINITIES, '294247-01-10 04:00:54.775806']),
  leaf('TIMESTAMP_NS', [...NANOSECONDS, ...INFINITIES]),
  leaf('TIMESTAMP WITH TIME ZONE', inUtc(MICROSECONDS), instant('epoch_us')),
  leaf('TIMESTAMPTZ_NS', inUtc(NANOSECONDS), instant('epoch_ns')),
  leaf('INTERVAL', [
    ...['0 seconds', '1 month', '30 days', '720 hours', '45 days', '1 day', '24 hours', '25 hours', '1 microsecond'],
    ...['-1 microsecond', '1 month -1 day', '29 days', '-1 year 2 days -03:04:05.678901', '1000 years 999 days'],
  ]),
  leaf('UUID', [
    ...['00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-ffffffffffff'],
    '7f3a1c52-9b0e-4d6f-8a21-c4e5d6f70819',
  ]),
  leaf('BLOB', ['', 'a', '\\x00', '\\x00\\x01\\xFF', '\\x5Cx41', '\\x22\\x27,\\x0A'], withLength),
  leaf('BIT', ['0', '1', '00', '0101', '000000001', '1'.repeat(70)]),
  leaf("ENUM('z', 'a', '', 'NULL', 'it''s, (b)')", ['z', 'a', '', 'NULL', "it's, (b)"], withLength),
  typed('VARCHAR', [...TEXTS.map(quoted), "'a' || chr(0) || 'b'"], withLength),
  leaf('JSON', ['null', '1.10', '"a"', '12345678901234567890123', '{"b": 1,  "a": [null]}', '[]'], withLength),
  typed(
    'VARIANT',
    [
      ...['1::TINYINT', '1::BIGINT', "'1'", '1.50', '0.1::DOUBLE', "'nan'::DOUBLE", 'true', "''", "'null'"],
      ...[`${2n ** 100n}::HUGEINT`, "DATE '2024-02-29'", "INTERVAL '1 month 1 microsecond'", "'\\x00'::BLOB"],
      ...['[1, NULL]', "{'b': 'x', 'a': [1.5::FLOAT]}"],
    ],
    variantKinds,
  ),
  leaf(
    'GEOMETRY',
    ['POINT (1 2)', 'POINT EMPTY', 'POINT Z (0.30000000000000004 -0 1e-300)', 'LINESTRING (0 0, 1 1)'],
    (value) => `hex(st_aswkb(${value}))`,
  ),
];

export const leafColumn = (type) => LEAF_COLUMNS.find((column) => column.type === type);

/** Without the values that Parquet's encoding of a variant lacks. */
export const PLAIN_VARIANT = {
  ...leafColumn('VARIANT'),
  values: leafColumn('VARIANT').values.filter((value) => !/HUGEINT|INTERVAL/.test(value)),
};

/** The same columns, with values that every shuffle can hold. */
export const portable = (columns) => columns.map((column) => (column.type === 'VARIANT' ? PLAIN_VARIANT : column));

const nullOf = ({ type }) => `CAST(NULL AS ${type})`;
const withNull = (column) => [...column.values, nullOf(column)];
const joined = (parts) => `'(' || ${parts.join(" || ',' || ")} || ')'`;

function eachOf(list, depth, describe) {
  const item = `item${depth}`;
  return `'[' || array_to_string(list_transform(${list}, lambda ${item}: ${describe(item)}), ',') || ']'`;
}

const elementsOf = (element) => (value, depth) => eachOf(value, depth, (item) => element.fingerprint(item, depth + 1));

/** Rows in which each value of each column, and its NULL, occurs at least once. */
function sideBySide(columns) {
  const all = columns.map(withNull);
  const length = Math.max(...all.map((values) => values.length));
  return Array.from({ length }, (_, row) => all.map((values) => values[row % values.length]));
}

export function listOf(element) {
  const lists = ['[]', `[${nullOf(element)}]`, ...element.values.map((value) => `[${value}]`)];
  lists.push(`[${withNull(element).slice(-3).join(', ')}]`);
  return typed(`${element.type}[]`, lists, elementsOf(element));
}

export function arrayOf(element) {
  const arrays = withNull(element).map((value) => `[${value}, ${element.values[0]}]`);
  return typed(`${element.type}[2]`, arrays, elementsOf(element));
}

export function structOf(first, second) {
  return typed(
    `STRUCT(a ${first.type}, "b, ""c" ${second.type})`,
    sideBySide([first, second]).map(([a, b]) => `{'a': ${a}, 'b, "c': ${b}}`),
    (value, depth) =>
      joined([first.fingerprint(`(${value})['a']`, depth), second.fingerprint(`(${value})['b, "c']`, depth)]),
  );
}

export function tupleOf(first, second) {
  return typed(
    `TUPLE(${first.type}, ${second.type})`,
    sideBySide([first, second]).map(([a, b]) => `row(${a}, ${b})`),
    (value, depth) => joined([first.fingerprint(`(${value})[1]`, depth), second.fingerprint(`(${value})[2]`, depth)]),
  );
}

export function mapOf(key, item) {
  const maps = sideBySide([key, item]).map(([k, v]) => `MAP([${k === nullOf(key) ? key.values[0] : k}], [${v}])`);
  return typed(`MAP(${key.type}, ${item.type})`, ['MAP()', ...maps], (value, depth) =>
    joined([elementsOf(key)(`map_keys(${value})`, depth), elementsOf(item)(`map_values(${value})`, depth)]),
  );
}

export function unionOf(first, second) {
  const members = [
    ...withNull(first).map((value) => `union_value(a := ${value})`),
    ...withNull(second).map((value) => `union_value(b := ${value})`),
  ];
  return typed(`UNION(a ${first.type}, b ${second.type})`, members, (value, depth) =>
    joined([
      asText(`union_tag(${value})`),
      first.fingerprint(`union_extract(${value}, 'a')`, depth),
      second.fingerprint(`union_extract(${value}, 'b')`, depth),
    ]),
  );
}

/** One or two of each kind of nesting. */
export const NESTED_COLUMNS = [
  listOf(leafColumn('BIGINT')),
  listOf(leafColumn('DOUBLE')),
  listOf(leafColumn('VARCHAR')),
  listOf(listOf(leafColumn('INTERVAL'))),
  arrayOf(leafColumn('HUGEINT')),
  typed('STRUCT', ['{}']),
  structOf(leafColumn('TIMESTAMP WITH TIME ZONE'), listOf(leafColumn('DECIMAL(38,10)'))),
  tupleOf(leafColumn('INTEGER'), leafColumn('VARCHAR')),
  mapOf(leafColumn('VARCHAR'), leafColumn('DOUBLE')),
  mapOf(leafColumn('DATE'), structOf(leafColumn('BLOB'), leafColumn('UUID'))),
  unionOf(leafColumn('HUGEINT'), leafColumn('VARCHAR')),
  listOf(unionOf(leafColumn('INTEGER'), leafColumn('BIGINT'))),
];

export const TYPED_COLUMNS = [...LEAF_COLUMNS, ...NESTED_COLUMNS];

/** A fast-check arbitrary of typed columns, nested at random to at most `depth` levels. */
export function typedColumns(depth = 2, leaves = LEAF_COLUMNS) {
  const flat = fc.constantFrom(...leaves);
  if (depth === 0) return flat;
  const inner = typedColumns(depth - 1, leaves);
  const nested = fc
    .tuple(fc.constantFrom(listOf, arrayOf, structOf, tupleOf, mapOf, unionOf), inner, inner)
    .map(([nest, first, second]) => nest(first, second));
  return fc
    .oneof({ arbitrary: flat, weight: 1 }, { arbitrary: nested, weight: 3 })
    .map((column) => ({ ...column, [fc.toStringMethod]: () => column.type }));
}

/** A query with a row number `n`, and the columns as `v0`, `v1` and so on. Each has all its values and a NULL. */
export function tableSql(columns) {
  const rows = sideBySide(columns).map((values, n) => `(${n}, ${values.join(', ')})`);
  return `SELECT * FROM (VALUES ${rows.join(', ')}) AS typed(n, ${columns.map((_, index) => `v${index}`).join(', ')})`;
}

/** A query of `n` and each value's type and fingerprint, over a query with the columns of `tableSql`. */
export function fingerprintsSql(columns, query) {
  const items = columns.map(
    (column, index) => `typeof(v${index}) || ' ' || ${column.fingerprint(`v${index}`)} AS v${index}`,
  );
  return `SELECT CAST(n AS INTEGER) AS n, ${items.join(', ')} FROM (${query})`;
}

/** The rows of `fingerprintsSql` by `n`, from one plain DuckDB. By default they are those of the values themselves. */
export async function fingerprintsOf(columns, query = tableSql(columns), timeZone = 'UTC') {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await instance.connect();
  try {
    await connection.run(`SET TimeZone = ${quoted(timeZone)}`);
    return (await connection.runAndReadAll(`${fingerprintsSql(columns, query)} ORDER BY n`)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
