// The TypeScript types of rows that fit a SQL schema.
import type { Schema } from '../../logical/unresolved-plan.ts';

interface Leaves {
  boolean: boolean;
  varchar: string;
  text: string;
  int: number | bigint;
  integer: number | bigint;
  bigint: number | bigint;
  double: number;
  date: string;
  timestamp: string;
  blob: Uint8Array;
}

/** Types that are not listed above are checked when the job runs. */
export type ValueOf<Type extends string> =
  | null
  | undefined
  | (Type extends `${infer Element}[]`
      ? readonly ValueOf<Element>[]
      : Lowercase<Type> extends keyof Leaves
        ? Leaves[Lowercase<Type>]
        : unknown);

export type RowOf<S extends Schema> = { readonly [Name in keyof S]: ValueOf<S[Name]> };

/** What a function may return for several rows. A generator does too. */
export type Many<Row> = Iterable<Row> | AsyncIterable<Row> | Promise<Iterable<Row>>;
