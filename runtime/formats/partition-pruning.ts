// Partition pruning: passes over the files whose folder names show that the job would drop all their rows.

import type { InputColumn, InputTable } from '../catalog/input-table.ts';
import type { BoundExpression } from '../expressions/expression.ts';
import { print, printExpressions, sqlOf } from '../expressions/printer.ts';
import { conjuncts } from '../expressions/syntax.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { cast, id, list, raw, type Sql, sql } from '../kernel/sql.ts';
import type { StoredFile } from '../storage/file.ts';
import { type InputFile, type Partition, partitionOf } from './file-group.ts';
import { sameName } from './headings.ts';
import { decode } from './mapping/decode.ts';
import { type Mapping, withOnly } from './mapping/mapping.ts';
import { namesIn, namesOfRule, type Rules, rulesOf } from './mapping/rules.ts';
import { SchemaInference } from './mapping/schema-inference.ts';
import { mappingOf } from './mapping/typing.ts';

export interface Pruned {
  readonly files: readonly InputFile[];
  readonly prunedValues: readonly string[];
  /** Whether the manifest chooses among the partitions. */
  readonly isFiltered: boolean;
}

/** Partitions that have the same keys. */
interface Partitions extends Omit<Partition, 'values'> {
  readonly partitions: readonly Partition['values'][];
}

/** The column whose type the job's range has, if that range has a bound. */
export function rangeColumn({ range, columns }: InputTable): InputColumn | undefined {
  return (range?.min ?? range?.max) === undefined ? undefined : columns.find(({ name }) => name === range?.columns[0]);
}

/** True if no value from `low` to `high` lies in the job's range, and else false or NULL. */
export function missesRange(table: InputTable, low: Sql, high: Sql): Sql {
  const bound = (value: string | undefined): Sql => cast(sql`${value ?? null}`, rangeColumn(table)?.type ?? 'VARCHAR');
  return sql`(${high} < ${bound(table.range?.min)} OR ${low} > ${bound(table.range?.max)})`;
}

/** The rules that these partition keys alone can answer: the range's column, and parts of `where`. */
async function rulesFor(rules: Rules, keys: readonly string[]): Promise<Rules | undefined> {
  const { kernel, input, spec, table, columns, where } = rules;
  const isAnswered = (name: string | undefined): boolean => {
    const rule = columns.find((one) => one.name.toLowerCase() === name?.toLowerCase());
    return rule !== undefined && namesOfRule(rule).every((read) => keys.some((key) => sameName(key, read)));
  };
  const ranged = rangeColumn(table)?.name;
  const optional = ranged && isAnswered(ranged) ? [ranged] : [];
  const parts = where ? conjuncts(where.tree) : [];
  const answered = parts.filter((tree) => where && namesIn({ ...where, tree }).every(isAnswered));
  if (optional.length === 0 && answered.length === 0) return undefined;
  const condition = answered.length > 0 ? (await printExpressions(kernel, answered)).join(' AND ') : undefined;
  const narrowTable = { ...table, required: [], optional, takesAllColumns: false };
  return rulesOf(kernel, input, { ...spec, explode: undefined, where: condition }, narrowTable);
}

/** What the mapping makes of the partitions' values alone. */
function rowForEach({ keys, types, partitions }: Partitions, mapping: Mapping): Sql {
  const rows = sql`SELECT range AS __piece, 0 AS __line, NULL::VARCHAR AS __broken FROM range(${partitions.length})`;
  const pieces = partitions.map((partition) => ({ partition }));
  return decode({ sql: rows, columns: [] }, { partitionKeys: keys, partitionTypes: types, pieces }, mapping).sql;
}

/** For each partition that can be passed over, its value if the range is why. A malformed one is read, and so reported. */
async function unwanted(rules: Rules, alike: Partitions): Promise<Map<string, string | undefined>> {
  const { keys, types, partitions } = alike;
  const inference = new SchemaInference(rules);
  inference.addKeys(keys);
  for (const values of partitions) inference.addPartition({ keys, values, types });
  const rows = rowForEach(alike, await mappingOf(inference));
  const [column] = rules.table.optional ?? [];
  const value = column ? id(column) : raw('NULL');
  const dropped = await rules.kernel.query(
    sql`SELECT __piece, if(__kept, ${value}::VARCHAR, NULL) AS value FROM (${rows})
      WHERE __fault IS NULL AND (NOT __kept OR ${missesRange(rules.table, value, value)})`,
  );
  return new Map(dropped.map((row) => [nameAt(alike, Number(row.__piece)), row.value?.toString()]));
}

const nameAt = ({ keys, types, partitions }: Partitions, index: number): string =>
  JSON.stringify({ keys, values: partitions[index], types });
const nameOf = (file: StoredFile): string => JSON.stringify(partitionOf(file));

/** The distinct partitions of the files, for each list of keys that they have. */
export function partitionsIn(files: readonly StoredFile[]): Partitions[] {
  const byKeys = new Map<string, Map<string, Partition['values']>>();
  for (const { keys, values, types } of files.map(partitionOf)) {
    const kind = JSON.stringify({ keys, types });
    if (keys.length > 0) byKeys.set(kind, (byKeys.get(kind) ?? new Map()).set(JSON.stringify(values), values));
  }
  return [...byKeys].map(([kind, partitions]) => ({ ...JSON.parse(kind), partitions: [...partitions.values()] }));
}

/** By the manifest's `where`, and by the job's range. */
export async function prunePartitions(rules: Rules, files: readonly StoredFile[]): Promise<Pruned> {
  const dropped = new Map<string, string | undefined>();
  let isFiltered = false;
  for (const alike of partitionsIn(files)) {
    const answerable = await rulesFor(rules, alike.keys);
    if (!answerable) continue;
    isFiltered = true;
    for (const [name, day] of await unwanted(answerable, alike)) dropped.set(name, day);
  }
  return {
    files: dropped.size > 0 ? files.filter((file) => !dropped.has(nameOf(file))) : files,
    prunedValues: [...dropped.values()].filter((value) => value !== undefined),
    isFiltered,
  };
}

/** By the filters of the job's own code. Nothing, if none of them concerns the partitions alone. */
export async function pruneByFilters(
  kernel: Kernel,
  mapping: Mapping,
  files: readonly StoredFile[],
  conditions: readonly BoundExpression[],
): Promise<StoredFile[] | undefined> {
  let dropped: Set<string> | undefined;
  for (const alike of partitionsIn(files)) {
    const isKey = (name: string): boolean => alike.keys.some((key) => sameName(key, name));
    const answered = mapping.columns.filter(({ copies, expression }) =>
      expression ? expression.uses.every(isKey) : isKey(copies ?? ''),
    );
    const usable = conditions.filter(({ uses }) =>
      uses.every((name) => answered.some(({ target }) => target.name === name)),
    );
    if (usable.length === 0) continue;
    await print(kernel, usable);
    const used = usable.flatMap(({ uses }) => uses);
    const mapped = rowForEach(alike, withOnly({ ...mapping, where: undefined, explode: undefined }, used));
    const fails = usable.map((one) => sql`TRY(NOT coalesce(${sqlOf(one)}, false))`);
    const rows = await kernel.query(
      sql`SELECT __piece FROM (${mapped}) WHERE __fault IS NULL AND (${list(fails, ' OR ')})`,
    );
    dropped = new Set([...(dropped ?? []), ...rows.map(({ __piece }) => nameAt(alike, Number(__piece)))]);
  }
  return dropped && files.filter((file) => !dropped.has(nameOf(file)));
}
