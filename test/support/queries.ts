// Reads the queries in test/queries, and answers them with one plain DuckDB and with the engine.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { Dataset } from '../../runtime/sdk/dataset/dataset.ts';
import { onEngine } from './engine.ts';
import { ROOT } from './quern.ts';

export const QUERIES = join(ROOT, 'test/queries');
const FILES_EACH = 3;
const MOST_ROWS_SHOWN = 12;

/** Each with the same value as SQL. */
const PARAMS = {
  greeting: ['Hi ', "'Hi '"],
  hostile: ["'; drop table people; -- $least", "'''; drop table people; -- $least'"],
  since: ['2026-01-01', "'2026-01-01'"],
  unit: ['week', "'week'"],
  least: [30, '30'],
  two: [2, '2'],
  rate: [0.07, '0.07'],
  yes: [true, 'true'],
  absent: [null, 'NULL'],
  towns: [[1, 3, 6], '[1, 3, 6]'],
  gappy: [[1, null], '[1, NULL]'],
  levels: [{ north: 'A' }, `'{"north": "A"}'::JSON`],
};

/** A line that begins with `-- ` names the query below it. */
export function queriesIn(file) {
  const blocks = readFileSync(join(QUERIES, `${file}.sql`), 'utf8')
    .split(/^-- /m)
    .slice(1);
  return blocks.map((block) => ({ name: block.split('\n')[0], text: block.slice(block.indexOf('\n') + 1) }));
}

function hasOrder(text) {
  const outer = text.replace(/\([^()]*\)/g, '');
  return outer === text ? /order by|limit \d+;/.test(text) : hasOrder(outer);
}

/** Sums of doubles depend on the order of their terms. */
const rounded = (_, value) =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(11)) : value;

function linesOf({ text }, rows) {
  const lines = rows.map((row) => JSON.stringify(Object.values(row), rounded));
  return [...rows.slice(0, 1).map((row) => Object.keys(row).join(' | ')), ...(hasOrder(text) ? lines : lines.sort())];
}

/** As the `.answers` files hold them. */
export function answersText(answers) {
  const digest = (lines) => createHash('md5').update(lines.join('\n')).digest('hex');
  const shown = (lines) =>
    lines.length > MOST_ROWS_SHOWN + 1 ? [lines[0], `${lines.length - 1} rows, md5 ${digest(lines)}`] : lines;
  return Object.entries(answers)
    .map(([name, lines]) => `-- ${[name, ...shown(lines)].join('\n')}\n`)
    .join('');
}

/** Makes the tables of a script, and writes each as Parquet files below `folder`. */
export async function openTables(script, folder) {
  const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
  const rowsOf = async (text) => (await connection.runAndReadAll(text)).getRowObjectsJson();
  await connection.run(`SET TimeZone = 'UTC'; ${readFileSync(join(QUERIES, script), 'utf8')}`);
  const inputs = {};
  for (const { table_name: name, estimated_size: rows } of await rowsOf('FROM duckdb_tables()')) {
    inputs[name] = { path: join(folder, name) };
    mkdirSync(inputs[name].path);
    const size = Math.ceil(rows / FILES_EACH);
    for (let file = 0; file < FILES_EACH; file++)
      await connection.run(
        `COPY (FROM ${name} LIMIT ${size} OFFSET ${file * size}) TO '${inputs[name].path}/${file}.parquet'`,
      );
  }
  return {
    async plainly(queries) {
      const answers = {};
      for (const query of queries) {
        // As a subquery, it has no two columns of one name.
        const text = query.text.replace(/;[^;]*$/, '').replace(/\$(\w+)/g, (_, name) => PARAMS[name][1]);
        answers[query.name] = linesOf(query, await rowsOf(`FROM (${text})`));
      }
      return answers;
    },

    async onEngine(queries, spec) {
      const plans = queries.map(({ name, text }) => ({
        kind: 'query',
        sql: { text, values: {} },
        label: `"${name}"`,
        tables: {},
        params: {},
      }));
      const params = Object.fromEntries(Object.entries(PARAMS).map(([name, [value]]) => [name, value]));
      const result = await onEngine(
        plans.map((plan) => new Dataset(plan)),
        { ...spec, inputs, params },
      );
      const notes = result.eventsOf('decision').filter(({ choice }) => choice === 'oneTask');
      return {
        ...result,
        answers: Object.fromEntries(queries.map((query, index) => [query.name, linesOf(query, result.rows[index])])),
        inOneTask: Object.fromEntries(
          notes.map(({ message }) => /"(.*?)" runs .* because of (.*)/.exec(message).slice(1)),
        ),
      };
    },
  };
}
