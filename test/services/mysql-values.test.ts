// A value reaches a real MySQL or MariaDB as it is, or the job fails and names it.
import { beforeEach, expect, it, vi } from 'vitest';
import { resultsHere } from '../support/in-process.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { expectMysqlRoundTrip } from '../support/mysql-round-trip.ts';
import { leafColumn, listOf, TYPED_COLUMNS, tupleOf, unionOf } from '../support/typed-values.ts';

const newDatabase = useMysql();
const isMariadb = process.env.SQL_SERVER === 'mariadb';
const timeZone = 'America/New_York';
beforeEach(() => void vi.stubEnv('MYSQL_PASSWORD', PASSWORD));

const write = (mysql, query) => resultsHere({ timeZone, sql: { t: query }, output: { mysql } });

it('gives every type back as it was, and refuses only what MySQL has no value for', async () => {
  const json = leafColumn('JSON');
  const columns = [...TYPED_COLUMNS, listOf(json), tupleOf(json, unionOf(json, leafColumn('DECIMAL(9,9)')))];
  await expectMysqlRoundTrip(await newDatabase(), columns, { timeZone });
});

/** A column's type, a value that it holds, and how MySQL shows that. */
const KEPT = [
  ['INT', '19.00', '19'],
  ['INT', '3::DOUBLE', '3'],
  ['INT', "'42'", '42'],
  ['TINYINT', 'true', '1'],
  ['BIGINT', '2::DOUBLE ** 60', '1152921504606846976'],
  ['BIGINT UNSIGNED', '18446744073709551615::HUGEINT', '18446744073709551615'],
  ['INT AUTO_INCREMENT PRIMARY KEY', '0', '0'],
  ['YEAR', '0', '0000'],
  ['BIT(8)', '5::BIGINT', '\x05'],
  ['BIT(4)', "'0101'::BIT", '\x05'],
  ['DECIMAL(4,2)', '19.99::DOUBLE', '19.99'],
  ['DECIMAL(9,8)', '1.5e-7', '0.00000015'],
  ['DECIMAL(2,1)', '0.500::DECIMAL(3,3)', '0.5'],
  ['DECIMAL(65,2)', `'${'9'.repeat(63)}.01'`, `${'9'.repeat(63)}.01`],
  ['DOUBLE', '19.99', '19.99'],
  ['DOUBLE', '9007199254740992', '9.007199254740992e15'],
  ['DOUBLE(4,2)', '0.07::DOUBLE', '0.07'],
  ['FLOAT', '0.5::DOUBLE', '0.5'],
  ['FLOAT(7,2)', '19.99', '19.99'],
  ['DATE', "TIMESTAMP '2024-02-29 00:00:00'", '2024-02-29'],
  ['DATE', "TIMESTAMPTZ '2024-02-29 05:00:00+00'", '2024-02-29'],
  ['DATE', "'2024-02-29'", '2024-02-29'],
  ['DATETIME', "TIMESTAMP '2024-07-01 12:00:00'", '2024-07-01 12:00:00'],
  ['DATETIME', "TIMESTAMPTZ '1800-01-01 00:00:00+00'", '1800-01-01 00:00:00'],
  ['DATETIME(3)', "'2024-07-01 12:00:00.123'::TIMESTAMP_NS", '2024-07-01 12:00:00.123'],
  ['TIMESTAMP NULL', "TIMESTAMPTZ '2024-11-03 01:30:00-05'", '2024-11-03 06:30:00'],
  ['TIMESTAMP NULL', "TIMESTAMP '2024-07-01 12:00:00'", '2024-07-01 16:00:00'],
  ['TIME(1)', "TIME '23:59:59.9'", '23:59:59.9'],
  ['TIME', "INTERVAL '-30 hours'", '-30:00:00'],
  ['CHAR(3)', "' a'", ' a'],
  ['VARCHAR(2)', "'🦆 '", '🦆 '],
  ['TEXT', "chr(65279) || 'a'", '\ufeffa'],
  ['VARCHAR(9) CHARACTER SET latin1', "'São'", 'São'],
  ["ENUM('b', '1', 'it''s \\\\')", '1', '1'],
  ["ENUM('b', '1', 'it''s \\\\')", "'it''s \\'", "it's \\"],
  ["SET('a', 'b')", "'a,b'", 'a,b'],
  ["SET('a', 'b')", "''", ''],
  ['BINARY(2)', "'\\x00a'::BLOB", '\0a'],
  ['JSON', '[9007199254740993]', '[9007199254740993]'],
  ['JSON', "'0.5'::JSON", '0.5'],
  // The columns that Quern once created for these types.
  ['MEDIUMTEXT', "TIMESTAMPTZ '2024-07-01 12:00:00+02'", '2024-07-01 10:00:00+00'],
  ['MEDIUMTEXT', '[1, 2]::BIGINT[]', '[1,2]'],
  ['MEDIUMTEXT', "{'a': [0.5::DECIMAL(20,20)]}", '{"a":[0.50000000000000000000]}'],
  ['MEDIUMTEXT', "'\\xFFa'::BLOB", '\\xFFa'],
  ['MEDIUMTEXT', "TIME '12:00:00.5'", '12:00:00.5'],
];

it('writes a value to a column of another type that holds it', async () => {
  const { query, spec } = await newDatabase();
  await query(`CREATE TABLE t (task_id INT, ${KEPT.map(([type], index) => `v${index} ${type}`).join(', ')})`);
  await write(spec, `SELECT ${KEPT.map(([, value], index) => `${value} AS v${index}`).join(', ')}`);
  const shown = KEPT.map((_, index) => `CAST(CONCAT(v${index}) AS CHAR) AS v${index}`);
  const [, [row]] = await query(`SET time_zone = '+00:00'; SELECT ${shown.join(', ')} FROM t`);
  expect(KEPT.map(([type, value], index) => [type, value, row[`v${index}`]])).toEqual(KEPT);
});

/** A column's type, a value that it would change, and words of the refusal. */
const CHANGED = [
  ['INT', '19.99', '"19.99": it would be rounded'],
  ['INT', '1.5::FLOAT', 'rounded'],
  ['BIGINT', '1e-7', 'rounded'],
  ['BIGINT', '9223372036854775808::HUGEINT', 'out of range'],
  ['INT UNSIGNED', '-1', 'out of range'],
  ['INT', "'007'", 'plain number'],
  ['INT AUTO_INCREMENT PRIMARY KEY', 'NULL::INTEGER', 'NULL: it is NOT NULL'],
  ['YEAR', '24', 'out of range'],
  ['BIT(2)', '4', 'out of range'],
  ['BIT(4)', "'01'::BIT", 'number of bits'],
  ['DECIMAL(4,2)', '1.005', 'rounded'],
  ['DECIMAL(4,2)', '100::DOUBLE', 'out of range'],
  ['FLOAT', '0.1::DOUBLE', 'rounded'],
  ['FLOAT', '1e300', 'rounded'],
  ['FLOAT', '16777217', 'rounded'],
  ['FLOAT(12,2)', '1234567.89', 'rounded'],
  ['DOUBLE', '9007199254740993', 'rounded'],
  ['DOUBLE', '0.12345678901234567890', 'rounded'],
  ['DOUBLE(4,2)', '1 / 3', 'rounded'],
  ['DATE', "TIMESTAMP '2024-02-29 00:00:01'", 'time of day'],
  ['DATE', "'24-2-29'", 'YYYY-MM-DD'],
  ['DATETIME', "TIMESTAMP '2024-12-31 23:59:59.5'", 'fraction of a second'],
  ['DATETIME(6)', "'2024-01-01 00:00:00.000000001'::TIMESTAMP_NS", 'fraction of a second'],
  ['TIMESTAMP NULL', "TIMESTAMPTZ '2040-01-01 00:00:00+00'", '2038'],
  ['TIMESTAMP NULL', "TIMESTAMP '2024-03-10 02:30:00'", 'skip that time'],
  ['TIME', "TIME '23:59:59.9'", '"23:59:59.9": its fraction of a second'],
  ['TIME', "INTERVAL '1 month'", '838 hours'],
  ['CHAR(3)', "'a '", 'trailing spaces'],
  ['VARCHAR(3)', "'abc '", 'too long'],
  ['TINYTEXT', "repeat('江', 86)", 'too long'],
  ['TEXT CHARACTER SET utf8mb3', "'a🦆'", '"a🦆": the character set'],
  ["ENUM('a', 'b')", "'A'", 'members'],
  ["ENUM('a', 'b')", '2', 'members'],
  ["SET('a', 'b')", "'b,a'", 'members'],
  ['BINARY(2)', "'a'::BLOB", 'padded'],
  // MariaDB keeps JSON as text, and has a type for a UUID.
  ...(isMariadb
    ? [['UUID', "'7F3A1C529B0E4D6F8A21C4E5D6F70819'", 'as the server writes']]
    : [
        ['JSON', '[0.12345678901234567890]', 'round one of its numbers'],
        ['JSON', `'{"a": 1, "a": 2}'`, 'drop one of its keys'],
        ['JSON', "'a'", 'not JSON'],
      ]),
];

it('refuses a value that its column would change, and names both', async () => {
  const { query, spec } = await newDatabase();
  for (const [type, value, words] of CHANGED) {
    await query(`DROP TABLE IF EXISTS t; CREATE TABLE t (task_id INT, v ${type})`);
    const message = await write(spec, `SELECT ${value} AS v`).catch((error) => error.message);
    expect.soft(message, `${value} to ${type}`).toMatch(/^MySQL column t\.v \(.*\) cannot hold the value /);
    expect.soft(message, `${value} to ${type}`).toContain(words);
    expect(await query('SELECT * FROM t')).toEqual([]);
  }
});

/** The first task would fail with another message. */
const FAILING = "FROM range(1) AS r(i) WHERE error('A task ran') OR i = 0";
const texts = (count) => Array.from({ length: count }, (_, index) => `repeat('x', 40) AS c${index}`).join(', ');

it.for([
  [
    'a column that the table lacks',
    't (task_id INT, a INT)',
    '1 AS a, 2 AS b',
    /table t has no column b\..*tables\.t .* omit/,
  ],
  ['a column that task lacks', 'task (task_id INT, task_name TEXT)', '1 AS a', /table task has no column create_time/],
  [
    'a pair of types with no value in common',
    't (task_id INT, a INT)',
    '[1] AS a',
    /t\.a \(int.*cannot hold a INTEGER\[\]/,
  ],
  ['a generated column', 't (task_id INT, a INT AS (1))', '1 AS a', /t\.a \(generated\)/],
  ['a row that is too wide', 'other (a INT)', texts(220), /220 columns of t do not fit in a MySQL row/],
])('refuses %s before any task runs', async ([, table, items, message]) => {
  const { query, spec } = await newDatabase();
  await query(`CREATE TABLE ${table}`);
  await expect(write(spec, `SELECT ${items} ${FAILING}`)).rejects.toThrow(message);
});

it('fills as wide a row as it says that it can', async () => {
  const { query, spec } = await newDatabase();
  await write(spec, `SELECT ${texts(196)}`);
  expect(await query('SELECT c189 FROM t')).toEqual([{ c189: 'x'.repeat(40) }]);
});

it('leaves out the columns that the manifest omits, also of the tables that it creates', async () => {
  const { query, spec } = await newDatabase();
  const omitting = (omit) =>
    write({ ...spec, tables: { t: { omit }, task: { omit: ['task_status'] } } }, 'SELECT 1 AS a, 2 AS b');
  await expect(omitting(['c'])).rejects.toThrow('tables.t has no column "c"');
  await expect(omitting(['task_id'])).rejects.toThrow('cannot omit task_id');
  await expect(omitting(['a', 'b'])).rejects.toThrow('omits every column');
  await omitting(['b']);
  expect(await query('SELECT * FROM t')).toEqual([{ task_id: '1', a: 1 }]);
  expect(await query('SELECT * FROM task')).toEqual([expect.not.objectContaining({ task_status: expect.anything() })]);
});
