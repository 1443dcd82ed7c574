// Builds a query in layers, so that each value is computed once, and collects the checks that find malformed rows.
import { id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { conversionOf, finished, type Spelling, type StoredValue } from './conversion.ts';
import { describeBadValue, shownValue } from './error-messages.ts';
import type { Target } from './mapping.ts';

export interface Check {
  /** What it concerns: a column, or `where`. */
  readonly subject: object;
  readonly isBad: Sql;
  /** The value to show. */
  readonly value: Sql;
  describe(value: string): string;
}

export interface Evaluated {
  readonly subject: object;
  /** Its field in the manifest. */
  readonly label: string;
  readonly sql: Sql;
  readonly uses: readonly string[];
}

export class Steps {
  readonly checks: Check[] = [];
  /** Queries that each give a row if an optimistic conversion would be wrong. */
  readonly violations: Sql[] = [];
  readonly #spelling: Spelling;
  #rows: Sql;
  #names = 0;

  constructor(rows: Sql, spelling: Spelling) {
    this.#rows = rows;
    this.#spelling = spelling;
  }

  get rows(): Sql {
    return this.#rows;
  }

  /** Adds a layer with these values, and returns their names. */
  add(values: readonly Sql[], kept: Sql = raw('*')): Sql[] {
    const names = values.map(() => id(`__${this.#names++}`));
    const items = values.map((value, index) => sql`${value} AS ${names[index] as Sql}`);
    if (values.length > 0) this.#rows = sql`SELECT ${kept}, ${list(items)} FROM (${this.#rows})`;
    return names;
  }

  addOne(value: Sql): Sql {
    return this.add([value])[0] as Sql;
  }

  convert(columns: readonly { readonly stored: StoredValue | undefined; readonly target: Target }[]): Sql[] {
    const conversions = columns.map(({ stored, target }) => ({
      target,
      ...conversionOf(stored, target, this.#spelling),
    }));
    for (const { assumption } of conversions)
      if (assumption) this.violations.push(sql`SELECT 1 FROM (${this.#rows}) WHERE NOT ${assumption}`);
    const cells = this.add(conversions.map(({ cell }) => cell));
    const values = this.add(conversions.map(({ value }, index) => value(cells[index] as Sql)));
    return conversions.map(({ target, isBad, assumption }, index) => {
      const cell = cells[index] as Sql;
      const value = values[index] as Sql;
      const describe = (text: string): string => describeBadValue(target, text);
      if (isBad) this.checks.push({ subject: target, isBad: isBad(cell, value), value: cell, describe });
      return assumption ? value : finished(value, target);
    });
  }

  /** Runs a user's expressions with `scope` under its own names. Each gives a struct with its `result`, or NULL if it fails. */
  attempt(scope: ReadonlyMap<string, Sql>, expressions: readonly Pick<Evaluated, 'sql'>[]): Sql[] {
    if (expressions.length === 0) return [];
    const named = [...scope].map(([name, value]) => sql`${value} AS ${id(name)}`);
    this.#rows = sql`SELECT ${list([raw('*'), ...named])} FROM (${this.#rows})`;
    const others = scope.size > 0 ? sql`* EXCLUDE (${list([...scope.keys()].map(id))})` : raw('*');
    // Inside a struct, a NULL result differs from the NULL that stands for an error. Outside a CASE, DuckDB would
    // move a part that occurs twice out of its TRY.
    const attempts = expressions.map((one) => sql`CASE WHEN __piece >= 0 THEN TRY({result: ${one.sql}}) END`);
    return this.add(attempts, others);
  }

  /** The values of a user's expressions. One that fails on a row makes that row malformed. */
  evaluate(scope: ReadonlyMap<string, Sql>, expressions: readonly Evaluated[]): Sql[] {
    const results = this.attempt(scope, expressions);
    return expressions.map(({ subject, label, uses }, index) => {
      const result = results[index] as Sql;
      const values = uses.map(
        (name) => sql`${literal(`${name} = `)} || coalesce((${scope.get(name) as Sql})::VARCHAR, 'NULL')`,
      );
      const value = sql`concat_ws(', ', ${list([...values, raw('NULL')])})`;
      const describe = (text: string): string => `${label} fails on ${shownValue(text)}`;
      this.checks.push({ subject, isBad: sql`${result} IS NULL`, value, describe });
      return sql`${result}.result`;
    });
  }
}
