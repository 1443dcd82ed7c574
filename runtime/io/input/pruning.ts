// Passes over the files whose folder names show that the job would drop all their rows.
import type { Kernel } from '../../kernel/kernel.ts';
import { id, raw, sql } from '../../kernel/sql.ts';
import { printExpressions, type Syntax } from '../../kernel/syntax.ts';
import type { StoredFile } from '../storage/file.ts';
import { sameName } from './headings.ts';
import { decode } from './mapping/decode.ts';
import { namesIn, namesOfRule, type Rules, rulesOf } from './mapping/rules.ts';
import { Survey } from './mapping/survey.ts';
import { mappingOf } from './mapping/typing.ts';
import { partitionOf } from './partitions.ts';
import type { WantedDays } from './table.ts';

export interface Pruned {
  readonly files: readonly StoredFile[];
  readonly unreadDays: readonly string[];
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
  const parts = where?.tree.type === 'CONJUNCTION_AND' ? (where.tree.children as Syntax[]) : where ? [where.tree] : [];
  const answered = parts.filter((tree) => where && namesIn({ ...where, tree }).every(isAnswered));
  if (optional.length === 0 && answered.length === 0) return undefined;
  const condition = answered.length > 0 ? (await printExpressions(kernel, answered)).join(' AND ') : undefined;
  return rulesOf(
    kernel,
    input,
    { ...spec, explode: undefined, where: condition },
    { ...table, required: [], optional },
  );
}

/** For each partition that can be passed over, its day if that is why. A malformed one is read, and so reported. */
async function unwanted(
  kernel: Kernel,
  rules: Rules,
  keys: string[],
  partitions: string[][],
): Promise<Map<string, string | undefined>> {
  const survey = new Survey(rules);
  survey.addKeys(keys);
  for (const values of partitions) survey.addPartition({ keys, values });
  const rows = sql`SELECT range AS __piece, 0 AS __line, NULL::VARCHAR AS __broken FROM range(${partitions.length})`;
  const group = { partitionKeys: keys, pieces: partitions.map((partition) => ({ partition })) };
  const decoded = decode({ sql: rows, columns: [] }, group, await mappingOf(kernel, survey));
  const [column] = rules.table.optional ?? [];
  const verdicts = await kernel.query(
    sql`SELECT __piece, __kept, ${column ? id(column) : raw('NULL')} AS day FROM (${decoded.sql}) WHERE __fault IS NULL`,
  );
  return new Map(
    verdicts.flatMap(({ __piece, __kept, day }) => {
      const name = JSON.stringify([keys, partitions[Number(__piece)]]);
      if (!__kept) return [[name, undefined] as [string, string | undefined]];
      return typeof day === 'string' && !meetsDays(rules.table.days, day) ? [[name, day]] : [];
    }),
  );
}

export async function prune(kernel: Kernel, rules: Rules, files: readonly StoredFile[]): Promise<Pruned> {
  const byKeys = new Map<string, Map<string, string[]>>();
  const names = files.map(({ path }) => {
    const { keys, values } = partitionOf(path);
    const [kind, name] = [JSON.stringify(keys), JSON.stringify([keys, values])];
    if (keys.length > 0) byKeys.set(kind, (byKeys.get(kind) ?? new Map()).set(name, values));
    return name;
  });
  const dropped = new Map<string, string | undefined>();
  for (const [kind, partitions] of byKeys) {
    const keys: string[] = JSON.parse(kind);
    const answerable = await rulesFor(kernel, rules, keys);
    if (!answerable) continue;
    for (const [name, day] of await unwanted(kernel, answerable, keys, [...partitions.values()]))
      dropped.set(name, day);
  }
  return {
    files: files.filter((_, index) => !dropped.has(names[index] as string)),
    unreadDays: [...dropped.values()].filter((day) => day !== undefined),
  };
}
