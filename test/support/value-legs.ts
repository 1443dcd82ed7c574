// The ways that a value travels, inside the engine and through result files. After each, it must be the same, or the job must have failed and named
// its column.
//
// A leg is `async (columns) => rows`. It takes typed columns, and gives the rows of `fingerprintsSql` after their journey.
import { expect } from 'vitest';
import { raw } from '../../runtime/kernel/sql.ts';
import { Dataset } from '../../runtime/sdk/dataset/dataset.ts';
import { onEngine } from './engine.ts';
import { resultsHere } from './in-process.ts';
import { runScript } from './script.ts';
import { fingerprintsOf, fingerprintsSql, tableSql } from './typed-values.ts';

/** Its offset had seconds in 1800, which DuckDB does not print. */
export const ZONE = 'Europe/Amsterdam';

/** Every exchange is a real shuffle into several tasks. */
export const SHUFFLING = { parallelism: 2, timeZone: ZONE, tuning: { coalesce: false, broadcastThreshold: 0 } };

const namesOf = (columns) => columns.map((_, index) => `v${index}`);
const byNumber = (rows) => rows.toSorted((a, b) => a.n - b.n);

/** A query that DuckDB runs as it stands. Lowering SQL of this length would take most of a test's time. */
function verbatim(query, types, tables = {}) {
  const columns = [{ name: 'n', type: 'INTEGER' }, ...types.map((type, index) => ({ name: `v${index}`, type }))];
  const children = Object.values(tables).map(({ plan }) => plan);
  return new Dataset({ kind: 'singleTask', sql: raw(query), names: Object.keys(tables), children, columns });
}

export function typedDataset(columns) {
  const types = columns.map(({ type }) => type);
  return verbatim(tableSql(columns), types);
}

/** `travel` takes the dataset of the values, spread over several tasks, and the names of their columns. */
function engineLeg(travel, spec = {}) {
  return async (columns) => {
    const arrived = travel(typedDataset(columns).repartition(2, ['n']), namesOf(columns));
    const texts = columns.map(() => 'VARCHAR');
    const checked = verbatim(fingerprintsSql(columns, 'FROM arrived'), texts, { arrived });
    return byNumber((await onEngine([checked], { ...SHUFFLING, ...spec })).rows[0]);
  };
}

/** `travel` is an expression of the dataset `values`, in a script whose function `same` gives each row back. */
function scriptLeg(travel, spec = {}) {
  return async (columns) => {
    const schema = Object.fromEntries(columns.map(({ type }, index) => [`v${index}`, type]));
    const script = `export const same = (row) => row;
      export default defineJob({ async run() {
        const schema = ${JSON.stringify({ n: 'integer', ...schema })};
        const values = sql(${JSON.stringify(tableSql(columns))});
        const arrived = ${travel};
        say(await sql(${JSON.stringify(fingerprintsSql(columns, 'FROM arrived'))}, { arrived }).collect());
      } });`;
    return byNumber((await runScript(script, { ...SHUFFLING, ...spec })).said[0]);
  };
}

const shuffledWith = (serializer) => engineLeg((values) => values, { serializer });

export const ENGINE_LEGS = {
  'parquet-lz4': shuffledWith('parquet-lz4'),
  'parquet-zstd': shuffledWith('parquet-zstd'),
  parquet: shuffledWith('parquet'),
  json: shuffledWith('json'),
  'a join, as its payload': engineLeg((values) => values.select('n').repartition(2).join(values, ['n'])),
  'a join, as its key': engineLeg((values, names) =>
    values.join(values.repartition(2), { keys: ['n', ...names], nullsMatch: true }, 'semi'),
  ),
  'a sort': engineLeg((values, names) => values.sort(...names)),
  'an aggregate, as its key': engineLeg((values) => values.repartition(2).distinct()),
  'an aggregate, as its value': engineLeg((values, names) =>
    values.repartition(2).aggregate(['n'], Object.fromEntries(names.map((name) => [name, `list(${name})[1]`]))),
  ),
  persist: engineLeg((values) => values.persist({ storage: 'memory' })),
};

/** One job writes the values, and another reads its folder. */
function fileLeg(format) {
  return async (columns) => {
    const { out } = await resultsHere({
      timeZone: ZONE,
      sql: { t: tableSql(columns) },
      output: { path: 'out', format },
    });
    const spec = { timeZone: ZONE, inputs: { t: { path: out } }, sql: { back: fingerprintsSql(columns, 'FROM t') } };
    return byNumber((await resultsHere(spec)).tables.back.map((row) => ({ ...row, n: Number(row.n) })));
  };
}

export const FILE_LEGS = Object.fromEntries(['parquet', 'csv', 'json'].map((format) => [format, fileLeg(format)]));

/** A document's spacing and the width of a VARIANT's number are no part of their text, so they have tests of their own. */
export const keepsEveryBit = (format, { type }) =>
  format === 'parquet' || !(format === 'json' ? /VARIANT|JSON/ : /VARIANT/).test(type);

/** Each starts the command, so they are slower. */
export const SCRIPT_LEGS = {
  'a checkpoint': scriptLeg("values.checkpoint('values')", { checkpoint: 'saved' }),
  "a script's function": scriptLeg('values.map(same, schema)'),
};

/** Returns whether the values arrived. A refusal counts only if it names a column that `mayRefuse` allows. */
export async function expectExactOrRefused(leg, columns, mayRefuse = () => true) {
  const rows = await leg(columns).catch((error) => {
    const named = columns.filter((_, index) => new RegExp(`\\bv${index}\\b`).test(error.message));
    if (!named.some(mayRefuse)) throw error;
  });
  if (!rows) return false;
  expect(rows).toEqual(await fingerprintsOf(columns, undefined, ZONE));
  return true;
}
