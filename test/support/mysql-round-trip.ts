// Sends typed columns to MySQL with one job, and reads them back as the input of another.
import { expect, vi } from 'vitest';
import { fromJson, withQuotedNumbers } from '../../runtime/formats/results/json-values.ts';
import { raw } from '../../runtime/kernel/sql.ts';
import { parseType } from '../../runtime/kernel/types.ts';
import { plainDuckDb } from './duckdb.ts';
import { resultsHere } from './in-process.ts';
import { PASSWORD } from './mysql.ts';
import { fingerprintsOf, fingerprintsSql, tableSql } from './typed-values.ts';

const isNested = (type) => /^(STRUCT|MAP|UNION|TUPLE)\b|\]$/.test(type);

/** The text of the values that MySQL has no equal for. Inside JSON or as text, only NaN and a float's infinity remain. */
function beyondMysql(type) {
  if (/^(DATE|TIMESTAMP(_M?S| WITH TIME ZONE)?)$/.test(type)) return /infinity|BC|^\d{5,}-/;
  return /\b(nan|inf)\b/;
}

let tables = 0;

async function write(mysql, columns, spec) {
  const table = `typed${++tables}`;
  await resultsHere({ ...spec, sql: { [table]: tableSql(columns) }, output: { mysql } });
  return table;
}

/** The column without the values that a job may refuse. Each that it does refuse must name the column. */
async function withoutRefused(mysql, column, spec) {
  const texts = column.values.map((value) => `CAST(${value} AS VARCHAR)`);
  const [row] = await plainDuckDb(`SET TimeZone = 'UTC'; SELECT [${texts.join(', ')}] AS texts`);
  const values = [];
  for (const [index, value] of column.values.entries()) {
    const isDoubtful = beyondMysql(column.type).test(row.texts[index]);
    const outcome = isDoubtful && (await write(mysql, [{ ...column, values: [value] }], spec).catch((error) => error));
    if (outcome instanceof Error)
      expect(outcome.message).toMatch(/^MySQL column typed\d+\.v0 .* cannot hold the value "/);
    else values.push(value);
  }
  return { ...column, values };
}

/** A nested value comes back as JSON, in which a document is a string. A type that MySQL lacks comes back as text. */
function castBack({ type }, index) {
  const json = { plain: raw(`v${index}`), quoted: withQuotedNumbers(raw(`v${index}`)) };
  const parsed = fromJson(json, parseType(type.replace(/\bJSON\b/g, 'VARCHAR'))).text;
  return `CAST(${isNested(type) ? parsed : `v${index}`} AS ${type}) AS v${index}`;
}

/** MariaDB has one zero. */
function comparableRow(row) {
  const same = (text) => (process.env.SQL_SERVER === 'mariadb' ? text.replace(/ -0\.0$/, ' 0.0') : text);
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, same(String(value))]));
}

/**
 * Expects each value of up to 190 columns to come back as it was, unless MySQL has no equal for it and the job names its
 * column. `database` is one of `useMysql`, and `spec` has more fields for the jobs.
 */
export async function expectMysqlRoundTrip({ spec: mysql }, columns, spec = {}) {
  vi.stubEnv('MYSQL_PASSWORD', PASSWORD);
  const kept = [];
  for (const column of columns) {
    if (column.type.includes('VARIANT'))
      await expect(write(mysql, [column], spec)).rejects.toThrow(/VARIANT in typed\d+\.v0/);
    else kept.push(await withoutRefused(mysql, column, spec));
  }
  if (kept.length === 0) return;
  const inputs = { t: { mysql: { ...mysql, table: await write(mysql, kept, spec) } } };
  const back = fingerprintsSql(kept, `SELECT n, ${kept.map(castBack).join(', ')} FROM t`);
  const arrived = (await resultsHere({ ...spec, inputs, sql: { back } })).tables.back.toSorted((a, b) => a.n - b.n);
  const sent = await fingerprintsOf(kept, undefined, spec.timeZone);
  expect(arrived.map(comparableRow)).toEqual(sent.map(comparableRow));
}
