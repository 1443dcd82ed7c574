// Places local times on the timeline by a table of their zone's changes, which costs far less than ICU for each row.
import { z } from 'zod';
import type { InputTable } from '../../catalog/input-table.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { cast, literal, raw, type Sql, sql } from '../../kernel/sql.ts';

/** All in seconds: the instant of the change, and the zone's offsets from UTC on either side of it. */
const clockChange = z.object({ at: z.coerce.number(), before: z.coerce.number(), after: z.coerce.number() });
type ClockChange = z.output<typeof clockChange>;

/** As `InputTable` asks for it, with the changes of the job's zone. */
export const instantColumn = z.object({ name: z.string(), of: z.string(), changes: z.array(clockChange) });
export type InstantColumn = z.output<typeof instantColumn>;

/** Before 1970 and from 2100 on, the nearest offset holds. */
const END = Date.UTC(2100, 0) / 1000;
const NEVER = 2 ** 42;
const SEARCH_STEPS = [86_400, 3600, 60, 1];

const offsetAt = (second: string): Sql => raw(`timezone(to_timestamp(${second}))`);

/** Those of the kernel's zone, in order. The search narrows each down from its day to its second. */
async function clockChangesOf(kernel: Kernel): Promise<ClockChange[]> {
  const starts = SEARCH_STEPS.reduce((wider, step, index) => {
    const span = SEARCH_STEPS[index - 1] ?? END;
    return sql`FROM (SELECT unnest(range(start, start + ${span}, ${step})) AS start FROM (${wider}))
      WHERE ${offsetAt('start')} <> ${offsetAt(`start + ${step}`)}`;
  }, raw('SELECT 0::BIGINT AS start'));
  const rows = await kernel.query(
    sql`SELECT start + 1 AS "at", ${offsetAt('start')} AS before, ${offsetAt('start + 1')} AS after FROM (${starts}) ORDER BY 1`,
  );
  return rows.map((row) => clockChange.parse(row));
}

/** The column of instants that a table asks for, if the job's zone makes one necessary. */
export async function instantFor(
  kernel: Kernel,
  { instant }: InputTable,
  timeZone: string,
): Promise<InstantColumn | undefined> {
  if (!instant || timeZone === 'UTC') return undefined;
  const changes = await clockChangesOf(kernel);
  return changes.length > 0 ? { ...instant, changes } : undefined;
}

/** Microseconds from 1970 in UTC. */
export interface Occurrences {
  /** When the clocks first showed a time. One that they skipped falls on the change itself, which keeps the order. */
  readonly first: Sql;
  /** When they showed it again, or NULL. */
  readonly second: Sql;
}

const MICROSECONDS = 1_000_000;

/** As text a long list is one node of the query, and is planned at once. */
const entryOf = (values: readonly number[], index: Sql): Sql =>
  sql`${cast(literal(`[${values.join()}]`), 'BIGINT[]')}[${index}]`;

/** `named` computes a value once, and gives its name. There must be a change. */
export function occurrencesOf(local: Sql, changes: readonly ClockChange[], named: (value: Sql) => Sql): Occurrences {
  const last = changes.at(-1)?.after ?? 0;
  const all = [...changes, { at: NEVER, before: last, after: last }];
  // A local time belongs to the first change whose skipped or repeated times end after it.
  const ends = all.map(({ at, before, after }) => at + Math.max(before, after));
  // No bucket of this width holds two ends, so one comparison finds the change.
  const width = Math.min(END, ...ends.slice(1).map((end, index) => end - (ends[index] as number)));
  const firstInBucket = Array.from({ length: Math.ceil(END / width) + 1 }, (_, bucket) =>
    ends.findIndex((end) => end > bucket * width),
  );
  const microseconds = (seconds: readonly number[], index: Sql): Sql =>
    sql`(${entryOf(seconds, sql`${index} + 1`)} * ${raw(String(MICROSECONDS))})`;

  const time = named(sql`epoch_us(${local})`);
  const bucket = sql`least(greatest(${time} // ${raw(`${width}000000`)}, 0) + 1, ${raw(String(firstInBucket.length))})`;
  const candidate = named(entryOf(firstInBucket, bucket));
  const change = named(sql`${candidate} + (${time} >= ${microseconds(ends, candidate)})::BIGINT`);
  const field = (name: keyof ClockChange): Sql => {
    const seconds = all.map((one) => one[name]);
    return microseconds(seconds, change);
  };
  const at = named(field('at'));
  const later = named(sql`${time} - ${field('after')}`);
  return {
    first: sql`least(${time} - ${field('before')}, ${at})`,
    second: named(sql`CASE WHEN ${later} >= ${at} THEN ${later} END`),
  };
}
