// Finds the instant of each row's time. Its local time tells it, except where the clocks repeat: only those rows are read twice.
import { type Sql, sql } from '../../kernel/sql.ts';
import { type InstantColumn, occurrencesOf } from './clock-changes.ts';
import { type Conversion, conversionOf, instantOf, type Spelling, type StoredValue } from './conversion.ts';
import type { MappedColumn, ShapedColumn } from './mapping.ts';
import type { Steps } from './steps.ts';

export interface TimeColumn {
  readonly local: Sql;
  /** What it was converted from. */
  readonly stored: StoredValue | undefined;
  /** The expression of `select` that gave that, with the source's columns. */
  readonly expression: MappedColumn['expression'];
  readonly sources: readonly { readonly stored: StoredValue | undefined; readonly target: ShapedColumn }[];
}

/** The time in UTC where it is an instant. An expression saw local times, so it runs again on the instants. */
function statedInstant(steps: Steps, time: TimeColumn, spelling: Spelling, isWanted: Sql): Sql {
  const { stored, expression, sources } = time;
  const converted = ({ cell, value }: Conversion): Sql => {
    const text = steps.addOne(sql`CASE WHEN ${isWanted} THEN ${cell} END`);
    return steps.addOne(sql`CASE WHEN ${isWanted} THEN ${value(text)} END`);
  };
  if (!stored) return sql`NULL::TIMESTAMP`;
  if (expression?.type !== 'TIMESTAMP') return converted(instantOf(stored, spelling));
  const scope = new Map<string, Sql>();
  for (const source of sources.filter(({ target }) => expression.uses.includes(target.name))) {
    const conversion = conversionOf(source.stored, source.target, { ...spelling, wantsInstants: true });
    scope.set(source.target.name, converted(conversion));
  }
  return sql`${steps.attempt(scope, [expression])[0] as Sql}.result`;
}

/** A local time that the clocks showed twice counts as the first, unless it came from the instant of the second. */
export function instantSql(steps: Steps, time: TimeColumn, { changes }: InstantColumn, spelling: Spelling): Sql {
  const { first, second } = occurrencesOf(time.local, changes, (value) => steps.addOne(value));
  const stated = statedInstant(steps, time, spelling, sql`${second} IS NOT NULL`);
  return sql`make_timestamp(CASE WHEN epoch_us(${stated}) = ${second} THEN ${second} ELSE ${first} END)`;
}
