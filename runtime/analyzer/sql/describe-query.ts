// Has DuckDB type a query as its author wrote it, so that every mistake is found in that text.

import { argumentsOf, walk } from '../../expressions/syntax.ts';
import { typeNamed } from '../../expressions/typing.ts';
import { DESCRIBING, type Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { type Column, cast, id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { ScriptFacts } from '../../logical/unresolved-plan.ts';
import { SHARED_MARK } from '../../sdk/dataset/functions.ts';
import { errorAt } from './error-positions.ts';
import type { ParsedQuery } from './parsing.ts';

export interface QueryCatalog {
  readonly tables: ReadonlyMap<string, readonly Column[]>;
  readonly params: ReadonlyMap<string, Sql>;
  readonly exported: ScriptFacts['exported'];
}

/** Macros with the types of the script's functions that the query calls. */
async function udfMacros(kernel: Kernel, { node }: ParsedQuery, exported: ScriptFacts['exported']): Promise<Sql[]> {
  const calls = Object.entries(
    walk(node).reduce<Record<string, Set<number>>>((counts, call) => {
      const name = call.function_name ?? '';
      if (exported.has(name) || name === SHARED_MARK)
        counts[name] = (counts[name] ?? new Set()).add(argumentsOf(call).length);
      return counts;
    }, Object.create(null)),
  );
  const macros: Sql[] = [];
  for (const [name, counts] of calls) {
    const { kind, returns = 'varchar' } = exported.get(name) ?? {};
    const result = cast(raw('NULL'), await typeNamed(kernel, returns));
    const forms = [...counts].map((count) => {
      const names = Array.from({ length: count }, (_, index) => id(`__${index}`));
      const all = sql`row(${list([raw('0'), ...names])})`;
      return sql`(${list(names)}) AS CASE WHEN ${kind === 'aggregator' ? sql`count(${all})` : all} IS NULL THEN ${result} END`;
    });
    macros.push(sql`CREATE TEMP MACRO ${id(name)}${list(forms)}`);
  }
  return macros;
}

export async function columnsOfQuery(kernel: Kernel, query: ParsedQuery, around: QueryCatalog): Promise<Column[]> {
  const temporary: Sql[] = [];
  const values: Record<string, Sql['values'][string]> = {};
  for (const [name, value] of around.params) {
    const bound = value.text.startsWith('$') ? value.values[value.text.slice(1)] : undefined;
    // A parameter with no value of its own takes the variable of its name, and so its type.
    if (bound === undefined) temporary.push(sql`SET VARIABLE ${id(name)} = ${value}`);
    else values[name] = bound;
  }
  temporary.push(...(await udfMacros(kernel, query, around.exported)));
  try {
    return await kernel.describeOver({ text: query.text, values }, around.tables, temporary);
  } catch (error) {
    if (!(error instanceof KernelError) || error.toJobError()?.reason !== 'QueryFailed') throw error;
    const { span, message } = error;
    throw errorAt(
      query,
      span && { ...span, start: span.start - DESCRIBING.length },
      message.replace(/^\w+ Error: /, ''),
    );
  }
}
