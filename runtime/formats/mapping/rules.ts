// What a job and its manifest ask of an input, as far as that is known before any file is seen.
import type { InputSpec } from '../../../api/input-spec.ts';
import { JobError, messageOf } from '../../../common/errors.ts';
import { type InputColumn, type InputTable, usedColumns } from '../../catalog/input-table.ts';
import { bind, type NamedBoundExpression, refuseWindows } from '../../expressions/binding.ts';
import { print } from '../../expressions/printer.ts';
import { type Syntax, walk } from '../../expressions/syntax.ts';
import { typeNamed } from '../../expressions/typing.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { raw } from '../../kernel/sql.ts';
import { sameName } from '../headings.ts';

export interface Rule {
  readonly name: string;
  /** Set if the job knows it. */
  readonly column?: InputColumn | undefined;
  /** Either it is one of the source's columns, or an expression over them. */
  readonly copies?: string | undefined;
  readonly expression?: NamedBoundExpression | undefined;
}

export interface Rules {
  /** It parsed the expressions, and gives them their types. */
  readonly kernel: Kernel;
  readonly input: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  /** The job's columns, and then any others that `where` names. */
  readonly columns: readonly Rule[];
  /** How many of them the job gets. */
  readonly width: number;
  readonly select: readonly (readonly [name: string, expression: NamedBoundExpression])[];
  readonly where: NamedBoundExpression | undefined;
  /** The entries of `types`, as DuckDB prints them. */
  readonly types: ReadonlyMap<string, string>;
}

export function specError(input: string, field: string, cause: unknown): JobError {
  return new JobError('InvalidSpec', `spec.inputs.${input}.${field}: ${messageOf(cause)}`);
}

/** Each name with its fields, as `event.page.id` has. Some may turn out to be keywords or parameters of lambdas. */
export function pathsIn(expression: NamedBoundExpression | undefined): (readonly string[])[] {
  return [...walk(expression?.tree)].flatMap(({ column_names }) => (column_names ? [column_names] : []));
}

function distinct(names: readonly string[]): string[] {
  const lower = names.map((name) => name.toLowerCase());
  return names.filter((name, index) => lower.indexOf(name.toLowerCase()) === index);
}

export function namesIn(...expressions: readonly (NamedBoundExpression | undefined)[]): string[] {
  return distinct(expressions.flatMap(pathsIn).map(([name]) => name as string));
}

/** The source's columns that a rule reads. */
export function namesOfRule({ copies, expression }: Rule): string[] {
  return copies === undefined ? namesIn(expression) : [copies];
}

/** The calls of these functions in `select` and `where`. */
export function callsOf({ columns, where }: Rules, functions: readonly string[]): Syntax[] {
  const trees = [where, ...columns.map(({ expression }) => expression)].map((expression) => expression?.tree);
  return walk(trees).filter((node) => functions.includes(node.function_name ?? ''));
}

export function isJoinedAsText(rules: Rules, name: string): boolean {
  const parts = callsOf(rules, ['||', 'concat', 'concat_ws']).flatMap((call) => walk(call));
  return parts.some(({ column_names: [first] = [] }) => first !== undefined && sameName(first, name));
}

export function wantedNames({ spec, columns }: Rules): string[] {
  return distinct([...(spec.explode === undefined ? [] : [spec.explode]), ...columns.flatMap(namesOfRule)]);
}

/** The source's columns that need a type of their own. The others get the job's. */
export function typedNames({ columns }: Rules): string[] {
  return distinct(columns.flatMap((rule) => (rule.column && !rule.expression ? [] : namesOfRule(rule))));
}

async function parseOne(kernel: Kernel, input: string, field: string, text: string): Promise<NamedBoundExpression> {
  try {
    const parsed = await bind({ kernel, columns: [] }, [{ name: field, sql: raw(text) }]);
    await refuseWindows(kernel, parsed);
    await print(kernel, parsed);
    return parsed[0] as NamedBoundExpression;
  } catch (error) {
    throw specError(input, field, error);
  }
}

/** `found` are the columns that a job gets besides those that it declares. */
export function withFoundColumns(rules: Omit<Rules, 'columns' | 'width'>, found: readonly string[]): Rules {
  const { table, select, where } = rules;
  const ruleOf = (name: string): Rule => {
    const known = table.columns.find((one) => sameName(one.name, name));
    const column = known && { ...known, name };
    const [, expression] = select.find(([other]) => sameName(other, name)) ?? [];
    if (!expression) return { name, column, copies: name };
    // A column that is only renamed keeps its text, whatever type would be detected for it.
    const [only, field] = expression.tree.column_names ?? [];
    return only !== undefined && field === undefined ? { name, column, copies: only } : { name, column, expression };
  };
  const own = distinct([...usedColumns(table).map(({ name }) => name), ...found]);
  return { ...rules, columns: distinct([...own, ...namesIn(where)]).map(ruleOf), width: own.length };
}

export async function rulesOf(kernel: Kernel, input: string, spec: InputSpec, table: InputTable): Promise<Rules> {
  const select: [name: string, expression: NamedBoundExpression][] = [];
  for (const [name, text] of Object.entries(spec.select ?? {})) {
    if (select.some(([other]) => sameName(other, name))) throw specError(input, 'select', `it has ${name} twice.`);
    select.push([name, await parseOne(kernel, input, `select.${name}`, text)]);
  }
  const types = new Map<string, string>();
  for (const [name, text] of Object.entries(spec.types ?? {})) {
    const refuse = (error: unknown): Promise<never> => Promise.reject(specError(input, `types.${name}`, error));
    types.set(name, await typeNamed(kernel, text).catch(refuse));
  }
  const where = spec.where === undefined ? undefined : await parseOne(kernel, input, 'where', spec.where);
  const found = table.takesAllColumns ? select.map(([name]) => name) : [];
  return withFoundColumns({ kernel, input, spec, table, select, where, types }, found);
}
