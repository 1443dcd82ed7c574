// Turns an input's rules and what was seen of its files into the mapping that executors apply.
import { messageOf } from '../../../common/errors.ts';
import { suggest } from '../../../common/validate.ts';
import type { NamedBoundExpression } from '../../expressions/binding.ts';
import { sqlOf } from '../../expressions/printer.ts';
import { describeTypes, typeRowwise } from '../../expressions/typing.ts';
import { type Column, findColumn, list, noRows, sql } from '../../kernel/sql.ts';
import { sameName, shownHeadings } from '../headings.ts';
import {
  type MappedColumn,
  type Mapping,
  narrowed,
  type ShapedColumn,
  type Target,
  typeOfShape,
  typeOfTarget,
} from './mapping.ts';
import { callsOf, namesIn, pathsIn, type Rule, type Rules, specError } from './rules.ts';
import type { SchemaInference } from './schema-inference.ts';

type MappedExpression = NonNullable<Mapping['where']>;

const ZONE_BLIND = ['epoch', 'epoch_ms', 'epoch_us', 'epoch_ns', 'make_timestamp_ms', 'timezone'];
/** DuckDB takes these for functions where no column has the name. */
const KEYWORDS = ['user', 'current_user', 'session_user', 'current_role', 'current_schema', 'current_catalog'];

const entryFor = <T>(entries: Iterable<readonly [string, T]>, name: string): T | undefined =>
  [...entries].find(([key]) => sameName(key, name))?.[1];

/** A type for a selected column is that of its result. But what `select` replaces may still be read as text first. */
function givenType({ types, spec }: Rules, name: string): string | undefined {
  const type = entryFor(types, name);
  return type === 'VARCHAR' || entryFor(Object.entries(spec.select ?? {}), name) === undefined ? type : undefined;
}

async function sourceColumn(inference: SchemaInference, name: string): Promise<ShapedColumn> {
  const { rules } = inference;
  const given = givenType(rules, name);
  if (given !== undefined) return { name, shape: given, isDetected: false };
  const detection = inference.detectionOf(name);
  const types = inference.typesOf(name);
  const detected = detection?.shape() ?? 'VARCHAR';
  if (types.length === 0) {
    const isWhole = rules.columns.some((rule, at) => rule.copies === name && (rule.name !== name || at < rules.width));
    const paths = [rules.where, ...rules.columns.map((rule) => rule.expression)].flatMap(pathsIn);
    const own = paths.filter(([first]) => first?.toLowerCase() === name.toLowerCase()).map((path) => path.slice(1));
    return { name, shape: isWhole ? detected : narrowed(detected, own), isDetected: true };
  }
  const all = [...types, ...(detection?.hasValues ? [typeOfShape(detected)] : [])];
  // Most columns have one type, and need no statement. DuckDB gives a column of the type NULL another.
  const [only = ''] = all;
  if (all.length === 1 && !only.includes('"NULL"')) return { name, shape: only, isDetected: false };
  const empties = all.map((type) => noRows([{ name, type }]));
  const [common] = await rules.kernel.describe(sql`FROM (${list(empties, ' UNION ALL ')})`);
  return { name, shape: (common as Column).type, isDetected: false };
}

async function typed(
  inference: SchemaInference,
  expression: NamedBoundExpression,
  scope: readonly Target[],
): Promise<MappedExpression> {
  const { kernel, input } = inference.rules;
  const columns = scope.map((target) => ({ name: target.name, type: typeOfTarget(target) }));
  const uses = namesIn(expression).flatMap((name) => findColumn(columns, name)?.name ?? []);
  const keyword = namesIn(expression).find(
    (name) => KEYWORDS.includes(name.toLowerCase()) && !findColumn(columns, name),
  );
  if (keyword) throw specError(input, expression.name, noColumn(inference, keyword));
  try {
    const [item] = await typeRowwise({ kernel, columns }, [expression]);
    await describeTypes({ kernel, columns }, [sql`TRY(${sqlOf(expression)})`]);
    return { sql: sqlOf(expression), type: item?.type as string, uses };
  } catch (error) {
    const [cause = ''] = messageOf(error)
      .replace(/^\w+ Error: /, '')
      .split(/\n| You might need/);
    const unknown = /^Referenced (?:column|table) "(.*?)" (?:was )?not found/.exec(cause)?.[1];
    const read = columns.filter(({ name }) => uses.includes(name)).map(({ name, type }) => `${name} is ${type}`);
    const hint = read.length > 0 ? ` Here ${read.join(', ')}. The input's types can change that.` : '';
    const words = cause.includes('volatile')
      ? 'it must give the same value each time it runs.'
      : cause.replace(/\.?$/, '.') + hint;
    throw specError(input, expression.name, unknown === undefined ? words : noColumn(inference, unknown));
  }
}

function noColumn(inference: SchemaInference, name: string): string {
  const { headings } = inference;
  const advice = suggest(name, [...headings]);
  const late = inference.unseenKeys().has(name)
    ? " If only later records have it, give it a type in the input's types."
    : '';
  return `there is no column "${name}". ${advice.startsWith('Did') ? advice : `The columns are ${shownHeadings(headings)}.`}${late}`;
}

/** A column that only later JSON records have can be made known through `types`. */
function exists(inference: SchemaInference, name: string): boolean {
  return inference.has(name) || givenType(inference.rules, name) !== undefined;
}

async function mapped(inference: SchemaInference, rule: Rule, sources: readonly ShapedColumn[]): Promise<MappedColumn> {
  const { name, column, copies } = rule;
  const { input, types } = inference.rules;
  const given = entryFor(types, name);
  if (rule.expression) {
    const expression = await typed(inference, rule.expression, sources);
    return { target: column ?? { name, shape: given ?? expression.type, isDetected: false }, expression };
  }
  if (copies !== name && !exists(inference, copies as string)) {
    throw specError(input, `select.${name}`, noColumn(inference, copies as string));
  }
  if (column) return { target: column, copies };
  const source = given ? { shape: given, isDetected: false } : await sourceColumn(inference, copies as string);
  return { target: { ...source, name }, copies };
}

/** For an input with no file to read. */
export function emptyMapping({ input, spec, table, columns: rules, width }: Rules): Mapping {
  const { nulls = [], dateFormat, maxBadRows = 0 } = spec;
  const columns = rules
    .slice(0, width)
    .map(({ name, column }) => ({ target: column ?? { name, shape: 'VARCHAR', isDetected: false } }));
  return {
    input,
    nulls,
    dateFormat,
    maxBadRows,
    sources: [],
    columns,
    width,
    place: table.place,
    isOpen: table.takesAllColumns === true,
    isTraced: table.stream && true,
  };
}

export async function mappingOf(inference: SchemaInference): Promise<Mapping> {
  const { rules } = inference;
  const empty = emptyMapping(rules);
  const sources: ShapedColumn[] = [];
  for (const name of namesIn(...rules.columns.map(({ expression }) => expression))) {
    if (exists(inference, name)) sources.push(await sourceColumn(inference, name));
  }
  const columns: MappedColumn[] = [];
  const known: Target[] = [];
  for (const [index, rule] of rules.columns.entries()) {
    const isKnown = rule.copies !== rule.name || exists(inference, rule.name);
    if (!isKnown && index >= empty.width) continue;
    const column = await mapped(inference, rule, sources);
    columns.push(column);
    if (isKnown) known.push(column.target);
  }

  const where = rules.where && (await typed(inference, rules.where, known));
  if (where && where.type !== 'BOOLEAN')
    throw specError(rules.input, 'where', `it gives ${where.type}, not true or false.`);
  const column = rules.spec.explode;
  const explode = column === undefined ? undefined : { column, keys: [...inference.elementKeys] };
  return { ...empty, explode, sources, columns, where };
}

/** Fails for a `types` entry that names nothing, and warns of what is read as absent or not used. */
export function checkMapping(inference: SchemaInference, { sources, columns }: Mapping, timeZone: string): string[] {
  const { input, spec, table, types } = inference.rules;
  const selected = Object.keys(spec.select ?? {});
  const known = [...table.columns.map(({ name }) => name), ...selected];
  const read = [...sources.map(({ name }) => name), ...columns.flatMap(({ copies }) => copies ?? [])];
  const stray = [...types.keys()].find(
    (name) => !inference.has(name) && ![...known, ...read].some((one) => sameName(one, name)),
  );
  if (stray !== undefined) throw specError(input, 'types', noColumn(inference, stray));

  const used = [...table.columns, ...columns.map(({ target }) => target)].map(({ name }) => name);
  const unused = selected.filter((name) => !used.some((one) => sameName(one, name)));
  const named = [
    ...sources.map(({ name }) => name),
    ...columns.flatMap(({ target, copies }) => (copies === target.name && 'type' in target ? [] : (copies ?? []))),
  ];
  return [
    ...unused.map((name) => `Input "${input}": nothing reads the column ${name} of its select. ${suggest(name, used)}`),
    ...[...new Set(named)].flatMap((name) => {
      const file = inference.firstFileLacking(name);
      return file ? [`${file} has no column ${name}, so it is read as absent there.`] : [];
    }),
    ...[...inference.unseenKeys()].flatMap(([name, file]) =>
      inference.has(name) ? [`The first records of ${file} have no key ${name}, so it is read as absent there.`] : [],
    ),
    ...zoneWarnings(inference.rules, timeZone),
    ...(table.takesAllColumns ? columns.flatMap((column) => numbersReadAsText(inference, column)) : []),
  ];
}

/** As text they would sort and compare wrongly, and nothing else would say so. */
function numbersReadAsText({ detections, rules }: SchemaInference, { target, copies = '' }: MappedColumn): string[] {
  const cell =
    'shape' in target && target.isDetected && target.shape === 'VARCHAR' && detections.get(copies)?.nonNumericCell;
  if (!cell) return [];
  return [
    `Input "${rules.input}": the column ${copies} looks like numbers, but is read as text because of ${shownHeadings([cell])}. The input's types say which it is.`,
  ];
}

/** These functions take or give a time with no zone as one in UTC, and the job takes it as local. */
function zoneWarnings(rules: Rules, timeZone: string): string[] {
  const [call] = timeZone === 'UTC' ? [] : callsOf(rules, ZONE_BLIND);
  if (!call) return [];
  const name = call.function_name === 'timezone' ? 'AT TIME ZONE' : call.function_name;
  return [
    `Input "${rules.input}": ${name} may shift times by the offset of ${timeZone}. Epoch numbers and times with a zone are converted to it without any function.`,
  ];
}
