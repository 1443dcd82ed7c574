// Sends typed columns to MySQL with one job each, and reads them back as the inputs of another.
import { expect, vi } from 'vitest';
import { plainDuckDb } from './duckdb.ts';
import { resultsHere } from './in-process.ts';
import { PASSWORD } from './mysql.ts';
import { fingerprintsOf, fingerprintsSql, tableSql } from './typed-values.ts';

let tables = 0;

async function textsOf({ values }) {
  const [row] = await plainDuckDb(`SET TimeZone = 'UTC'; SELECT [${values.join(', ')}]::VARCHAR[] AS texts`);
  return row.texts;
}

/** Writes the column, leaving out each value that the job refuses by name. */
async function write(mysql, column, spec) {
  const table = `typed${++tables}`;
  const refused = [];
  let kept = column;
  for (;;) {
    const job = { ...spec, sql: { [table]: tableSql([kept]) }, output: { mysql } };
    const error = await resultsHere(job).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (!error) return { table, kept, refused };
    if (error.message.includes(`MySQL has no type for the VARIANT in ${table}.v0`)) return { refused: ['VARIANT'] };
    expect(error.message).toContain(`MySQL column ${table}.v0 `);
    const shown = JSON.parse(/cannot hold the value ("(?:[^"\\]|\\.)*")/.exec(error.message)[1]);
    const texts = await textsOf(kept);
    const isShown = (text) => text === shown || (shown.endsWith('…') && text.startsWith(shown.slice(0, -1)));
    expect(texts.some(isShown), error.message).toBe(true);
    refused.push(shown);
    kept = { ...kept, values: kept.values.filter((_, index) => !isShown(texts[index])) };
  }
}

/** A nested value comes back as JSON, and a type that MySQL lacks as text. */
function castBack({ type }) {
  if (/^(STRUCT|MAP|UNION|TUPLE)\b|\]$/.test(type)) return `CAST(CAST(v0 AS JSON) AS ${type})`;
  return `CAST(v0 AS ${type})`;
}

/**
 * Expects each value to come back as it was, unless the job refuses it and names its column. `database` is one of
 * `useMysql`, and `spec` has more fields for both jobs. Returns the refused values of each column, as text.
 */
export async function expectMysqlRoundTrip(database, columns, spec = {}) {
  vi.stubEnv('MYSQL_PASSWORD', PASSWORD);
  const results = [];
  for (const column of columns) results.push(await write(database.spec, column, spec));
  const written = results.filter(({ table }) => table);
  const each = (entry) => Object.fromEntries(written.map(entry));
  const inputs = each(({ table }) => [table, { mysql: { ...database.spec, table } }]);
  const sql = each(({ table, kept }) => [
    `${table}_back`,
    fingerprintsSql([kept], `SELECT n, ${castBack(kept)} AS v0 FROM ${table}`),
  ]);
  const back = written.length > 0 ? (await resultsHere({ ...spec, inputs, sql })).tables : {};
  // MariaDB has one zero.
  const comparable = (text) => (process.env.SQL_SERVER === 'mariadb' ? text.replace(/ -0\.0$/, ' 0.0') : text);
  for (const { table, kept } of written) {
    const arrived = back[`${table}_back`].toSorted((a, b) => a.n - b.n).map(({ v0 }) => comparable(v0));
    const sent = await fingerprintsOf([kept], undefined, spec.timeZone);
    expect.soft(arrived, kept.type).toEqual(sent.map(({ v0 }) => comparable(v0)));
  }
  return results.map(({ refused }) => refused);
}
