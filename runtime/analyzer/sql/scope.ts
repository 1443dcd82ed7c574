// Name resolution, by DuckDB's rules: a name is a lambda's parameter, a column, an alias or an outer column.

import { isClockWord } from '../../expressions/current-time.ts';
import {
  columnNamesIn,
  columnReference,
  constant,
  operator,
  receiverOf,
  rewrite,
  type Syntax,
  walk,
  withFunctionName,
} from '../../expressions/syntax.ts';
import { unsupported } from './lowering.ts';
import { sameWord } from './query-tree.ts';

export interface ScopeColumn {
  /** The column that USING makes of two belongs to neither table. */
  readonly table: string | undefined;
  readonly name: string;
  /** Over the block's columns. */
  readonly value: Syntax;
  /** Set for those two, which only their table's name reaches. */
  readonly isMerged?: boolean;
}

export interface Scope {
  readonly fields: readonly ScopeColumn[];
  readonly aliases?: readonly Pick<ScopeColumn, 'name' | 'value'>[];
  readonly outer?: Scope | undefined;
}

/** Lambdas' parameters get new names, so that they hide no column. */
type Locals = ReadonlyMap<string, string>;

export function fieldNamed(fields: readonly ScopeColumn[], name: string | undefined): ScopeColumn | undefined {
  return fields.find((field) => !field.isMerged && sameWord(field.name, name));
}

/** With the rest of the path, which names fields of a struct. */
export function lookUp(
  scope: Scope | undefined,
  path: readonly string[],
): [Pick<ScopeColumn, 'name' | 'value'>, string[]] | undefined {
  if (!scope) return undefined;
  if (path.length > 2 && sameWord(path[0], 'main') && !fieldNamed(scope.fields, 'main'))
    return lookUp(scope, path.slice(1));
  const [first, second] = path;
  const qualified = scope.fields.find(({ table, name }) => second && sameWord(table, first) && sameWord(name, second));
  if (qualified) return [qualified, path.slice(2)];
  const isOuterTable = second !== undefined && lookUp(scope.outer, path)?.[1].length === path.length - 2;
  const own = fieldNamed(scope.fields, first) ?? scope.aliases?.findLast(({ name }) => sameWord(name, first));
  return own && !isOuterTable ? [own, path.slice(1)] : lookUp(scope.outer, path);
}

export const columnsOfScope = (scope: Scope | undefined): string[] =>
  scope ? [...columnNamesIn(scope.fields), ...columnsOfScope(scope.outer)] : [];

function referenced(scope: Scope, path: readonly string[], locals: Locals): Syntax | undefined {
  const local = locals.get(path[0]?.toLowerCase() ?? '');
  const [field, rest = []] = local ? [{ value: columnReference(local) }, path.slice(1)] : (lookUp(scope, path) ?? []);
  if (!field) return undefined;
  const written = path.length === 1 && field.value.class === 'COLUMN_REF' ? { written: path[0] } : {};
  const start: Syntax = { ...field.value, ...written };
  return rest.reduce((value, name) => operator('STRUCT_EXTRACT', value, constant('STRING', name)), start);
}

export interface Binding {
  readonly scope: Scope;
  readonly newName: () => string;
  /** What stands in the place of each. */
  readonly subqueries: ReadonlyMap<Syntax, Syntax>;
}

function boundCall(call: Syntax, binding: Binding, locals: Locals): Syntax | undefined {
  const { function_name: name = '', arguments: given = [], ...others } = call;
  const path = receiverOf(call);
  const receiver = path && referenced(binding.scope, path, locals);
  const namesFields = /^struct_(pack|insert|update)$/.test(name);
  if (!receiver && !namesFields) return undefined;
  const args = given.map(({ name: own, expression }, index) => {
    const field =
      own || (namesFields && (index > 0 || name === 'struct_pack') && expression.column_names?.at(-1)) || '';
    return { name: field, expression: bound(expression, binding, locals) };
  });
  const rest = { ...bound([{ ...others, class: 'REST' }], binding, locals)[0], class: call.class, type: call.type };
  const all = receiver ? [{ name: '', expression: receiver }, ...args] : args;
  return withFunctionName({ ...rest, schema: '', catalog: '', arguments: all }, name);
}

function boundLambda(lambda: Syntax, binding: Binding, outer: Locals): Syntax {
  const locals = new Map([
    ...outer,
    ...columnNamesIn(lambda.lhs).map((name) => [name.toLowerCase(), binding.newName()] as const),
  ]);
  return { ...lambda, lhs: bound(lambda.lhs, binding, locals), expr: bound(lambda.expr, binding, locals) };
}

function boundNode(node: Syntax, binding: Binding, locals: Locals): Syntax | undefined {
  switch (node.class) {
    case 'COLUMN_REF': {
      const path = node.column_names ?? [];
      const value = referenced(binding.scope, path, locals);
      return value ?? (isClockWord(path.join('.')) ? node : unsupported(`the way that it refers to ${path.join('.')}`));
    }
    case 'SUBQUERY': {
      const stand = binding.subqueries.get(node) as Syntax;
      return { ...stand, child: bound(node.child, binding, locals) };
    }
    case 'FUNCTION':
      return boundCall(node, binding, locals);
    case 'LAMBDA':
      // An arrow reads from JSON.
      return node.syntax_type === 'LAMBDA_KEYWORD' ? boundLambda(node, binding, locals) : undefined;
    case 'STAR':
      return unsupported('COLUMNS, or a star inside an expression');
    case 'POSITIONAL_REFERENCE':
      return binding.scope.fields.filter(({ table }) => table !== undefined)[Number(node.index) - 1]?.value;
    default:
      return undefined;
  }
}

/** Over the block's columns. A bare column keeps the name that was `written`, which after GROUP BY may mean an alias. */
export function bound<T>(tree: T, binding: Binding, locals: Locals = new Map()): T {
  return rewrite(tree, (node) => boundNode(node, binding, locals));
}

export const hasClass = (tree: unknown, name: string): boolean => walk(tree).some((node) => node.class === name);
