// Passes over the files whose folder names show that the job would drop all their rows.

import type { WantedDays } from '../../catalog/input-table.ts';
import type { BoundExpression } from '../../expressions/expression.ts';
import { conjuncts, printExpressions } from '../../expressions/syntax.ts';
import { sameName } from '../../formats/headings.ts';
import { decode } from '../../formats/mapping/decode.ts';
import type { Mapping } from '../../formats/mapping/mapping.ts';
import { namesIn, namesOfRule, type Rules, rulesOf } from '../../formats/mapping/rules.ts';
import { SchemaInference } from '../../formats/mapping/survey.ts';
import { mappingOf } from '../../formats/mapping/typing.ts';
import { type Partition, partitionOf } from '../../formats/partitions.ts';
import { withOnly } from '../../formats/projection.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { StoredFile } from '../../storage/file.ts';

export interface Pruned {
  readonly files: readonly StoredFile[];
  readonly unreadDays: readonly string[];
  /** Whether the manifest chooses among the partitions. */
  readonly isFiltered: boolean;
}

/** Partitions that have the same keys. */
interface Partitions extends Omit<Partition, 'values'> {
  readonly partitions: readonly Partition['values'][];
}

/** Whether some day from `first` to `last` is wanted. */
export function meetsDays(days: WantedDays | undefined, first: string, last = first): boolean {
  return last >= (days?.first ?? last) && first <= (days?.last ?? first);
}

/** The rules that these partition keys alone can answer: the day's column, and parts of `where`. */
async function rulesFor(kernel: Kernel, rules: Rules, keys: readonly string[]): Promise<Rules | undefined> {
  const { input, spec, table, columns, where } = rules;
  const isAnswered = (name: string | undefined): boolean => {
    const rule = columns.find((one) => one.name.toLowerCase() === name?.toLowerCase());
    return rule !== undefined && namesOfRule(rule).every((read) => keys.some((key) => sameName(key, read)));
  };
  const day = (table.days?.first ?? table.days?.last) && table.days?.columns[0];
  const optional = day && isAnswered(day) ? [day] : [];
  const parts = where ? conjuncts(where.tree) : [];
  const answered = parts.filter((tree) => where && namesIn({ ...where, tree }).every(isAnswered));
  if (optional.length === 0 && answered.length === 0) return undefined;
  const condition = answered.length > 0 ? (await printExpressions(kernel, answered)).join(' AND ') : undefined;
  return rulesOf(
    kernel,
    input,
    { ...spec, explode: undefined, where: condition },
    { ...table, required: [], optional, found: undefined },
  );
}

/** What the mapping makes of the partitions' values alone. */
function rowForEach({ keys, types, partitions }: Partitions, mapping: Mapping): Sql {
  const rows = sql`SELECT range AS __piece, 0 AS __line, NULL::VARCHAR AS __broken FROM range(${partitions.length})`;
  return decode(
    { sql: rows, columns: [] },
    { partitionKeys: keys, partitionTypes: types, pieces: partitions.map((partition) => ({ partition })) },
    mapping,
  ).sql;
}

/** For each partition that can be passed over, its day if that is why. A malformed one is read, and so reported. */
async function unwanted(kernel: Kernel, rules: Rules, alike: Partitions): Promise<Map<string, string | undefined>> {
  const { keys, types, partitions } = alike;
  const survey = new SchemaInference(rules);
  survey.addKeys(keys);
  for (const values of partitions) survey.addPartition({ keys, values, types });
  const rows = rowForEach(alike, await mappingOf(kernel, survey));
  const [column] = rules.table.optional ?? [];
  const verdicts = await kernel.query(
    sql`SELECT __piece, __kept, ${column ? id(column) : raw('NULL')} AS day FROM (${rows}) WHERE __fault IS NULL`,
  );
  return new Map(
    verdicts.flatMap(({ __piece, __kept, day }) => {
      const name = nameAt(alike, Number(__piece));
      if (!__kept) return [[name, undefined] as [string, string | undefined]];
      return typeof day === 'string' && !meetsDays(rules.table.days, day) ? [[name, day]] : [];
    }),
  );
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

/** By the manifest's `where`, and by the days that the job wants. */
export async function prune(kernel: Kernel, rules: Rules, files: readonly StoredFile[]): Promise<Pruned> {
  const dropped = new Map<string, string | undefined>();
  let isFiltered = false;
  for (const alike of partitionsIn(files)) {
    const answerable = await rulesFor(kernel, rules, alike.keys);
    if (!answerable) continue;
    isFiltered = true;
    for (const [name, day] of await unwanted(kernel, answerable, alike)) dropped.set(name, day);
  }
  return {
    files: dropped.size > 0 ? files.filter((file) => !dropped.has(nameOf(file))) : files,
    unreadDays: [...dropped.values()].filter((day) => day !== undefined),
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
    const own = withOnly(
      { ...mapping, where: undefined, explode: undefined },
      usable.flatMap(({ uses }) => uses),
    );
    const fails = list(
      usable.map((one) => sql`TRY(NOT coalesce(${one.sql}, false))`),
      ' OR ',
    );
    const rows = await kernel.query(
      sql`SELECT __piece FROM (${rowForEach(alike, own)}) WHERE __fault IS NULL AND (${fails})`,
    );
    dropped = new Set([...(dropped ?? []), ...rows.map(({ __piece }) => nameAt(alike, Number(__piece)))]);
  }
  return dropped && files.filter((file) => !dropped.has(nameOf(file)));
}
