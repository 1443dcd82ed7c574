// Makes a job of `spec.sql` in Spark's dialect. Only Spark can parse that, so its mistakes show once it is connected.
import type { JobSpec } from '../../api/analysis-job.ts';
import { JobError } from '../../common/errors.ts';
import { suggest } from '../../common/validate.ts';
import { errorAt } from '../analyzer/sql/error-positions.ts';
import { checkTableNames, inOrderOfUse, othersOf, paramsNamed } from '../analyzer/sql/named-queries.ts';
import { sameWord } from '../analyzer/sql/query-tree.ts';
import { ANY_TABLE } from '../catalog/input-table.ts';
import type { Dataset } from '../sdk/dataset/dataset.ts';
import type { JobDefinition } from '../sdk/job/definition.ts';
import { closesTooMuch, type Params, paramsIn, queryOf, quoted, withoutEnd, wordsIn } from './dialect.ts';
import { SparkError } from './faults.ts';
import { tablesOfPlan } from './printed-plan.ts';
import type { SparkSession } from './session.ts';

/** In parentheses it can only be a query, and no command. Its own lines are the second and later. */
const enclosed = (text: string): string => `SELECT * FROM (\n${withoutEnd(text)}\n)`;

function placed(name: string, text: string, { message, place: [line, column] = [0, 0] }: SparkError): JobError {
  const lines = text.split('\n').slice(0, line - 1);
  const before = [...lines.slice(0, -1), [...(lines.at(-1) ?? '')].slice(0, column - 1).join('')];
  const span = line > 1 ? { start: Buffer.byteLength(before.join('\n')), length: 0 } : undefined;
  return errorAt({ label: `spec.sql.${name}`, text }, span, message);
}

function blaming<T>(name: string, text: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) =>
    Promise.reject(error instanceof SparkError ? placed(name, text, error) : error),
  );
}

/** From the plan that Spark prints before it looks a name up. */
async function tablesIn(session: SparkSession, text: string, params: Params): Promise<string[]> {
  const plan = await session.textOf(queryOf(`EXPLAIN EXTENDED ${enclosed(text)}`, params));
  const [parsed = ''] = plan.toString().split('== Analyzed Logical Plan ==');
  return tablesOfPlan(parsed, /\bwith\s+recursive\b/i.test(text));
}

async function runQueries(
  { sql: queries = {}, inputs = {} }: JobSpec,
  session: SparkSession,
  params: Params,
): Promise<Record<string, Dataset>> {
  const reads = new Map<string, string[]>();
  for (const [name, text] of Object.entries(queries)) {
    const results = othersOf(queries, name);
    const tables = await blaming(name, text, tablesIn(session, text, params));
    const known = [...results, ...Object.keys(inputs)];
    const stranger = tables.find((table) => !known.some((other) => sameWord(other, table)));
    if (stranger) {
      const cure = `Name a table of Spark's in spec.inputs, with sparkTable. ${suggest(stranger, known)}`.trim();
      throw new JobError(
        'InvalidSpec',
        `spec.sql.${name} reads "${stranger}", which is no input and no result. ${cure}`,
      );
    }
    const read = results.filter((result) => tables.some((table) => sameWord(table, result)));
    reads.set(name, read);
  }
  const order = inOrderOfUse(reads).map((name) => [name, queries[name] as string] as const);
  for (const [name, text] of order) {
    const isShared = [...reads.values()].some((others) => others.includes(name));
    await blaming(name, text, session.define(name, enclosed(text), params));
    if (isShared) await session.keep(name, `SELECT * FROM ${quoted(name)}`);
  }
  const tables: Record<string, Dataset> = {};
  for (const [name, text] of order)
    tables[name] = await blaming(name, text, session.fetch(`compute ${name}`, `SELECT * FROM ${quoted(name)}`));
  return tables;
}

export function sparkSqlJob(spec: JobSpec): JobDefinition {
  const { sql: queries = {}, inputs = {} } = spec;
  checkTableNames(queries);
  const unbalanced = Object.keys(queries).find((name) => closesTooMuch(queries[name] ?? ''));
  if (unbalanced)
    throw new JobError('InvalidSpec', `spec.sql.${unbalanced} closes a parenthesis that it has not opened.`);
  const texts = Object.values(queries);
  const words = texts.flatMap(wordsIn);
  const read = Object.keys(inputs).filter((name) => words.some((word) => sameWord(word, name)));
  return {
    name: 'sql',
    params: paramsNamed(spec, texts.flatMap(paramsIn)),
    tables: Object.fromEntries(Object.keys(queries).map((name) => [name, {}])),
    inputs: () => Object.fromEntries(read.map((name) => [name, ANY_TABLE])),
    run: ({ spark, params }) => runQueries(spec, spark as SparkSession, params as Params),
  };
}
