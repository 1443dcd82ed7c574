// Ids in parameters, which must have the type that the manifest gives their column.
import { type InputColumn, JobError, raw, type Sql, sql } from '../../runtime/index.ts';
import { isId } from './params.ts';

type DeclaredTable = { readonly columns: readonly InputColumn[] } | undefined;

export function isTextId(table: DeclaredTable, column: string): boolean {
  return table?.columns.find(({ name }) => name === column)?.type === 'VARCHAR';
}

/** `lists` are parameters, by name. */
export function requireIds(
  lists: Readonly<Record<string, readonly string[]>>,
  actions: DeclaredTable,
  column: string,
): void {
  for (const [param, values] of isTextId(actions, column) ? [] : Object.entries(lists)) {
    const stranger = values.find((value) => !isId(value));
    if (stranger === undefined) continue;
    throw new JobError(
      'InvalidSpec',
      `spec.params.${param} holds ${JSON.stringify(stranger)}, which is not a whole number of 64 bits. ` +
        `If such ids are text, give inputs.actions the field types: {${column}: varchar}.`,
    );
  }
}

export function idList(values: readonly string[], table: DeclaredTable, column: string): Sql {
  return sql`(${values}::${raw(isTextId(table, column) ? 'VARCHAR' : 'BIGINT')}[])`;
}
