// User-defined scalar and aggregate functions, accumulators and broadcast variables.

import { serialize } from 'node:v8';
import { messageOf, scriptFailed } from '../../../common/errors.ts';
import type { Sql } from '../../kernel/sql.ts';
import { engineFor } from './engine.ts';
import type { ValueOf } from './schema.ts';

export interface TaskInfo {
  readonly partition: number;
  /** From 1. A task that is tried again sees the same rows. */
  readonly attempt: number;
}

export interface Scalar {
  readonly kind: 'scalar';
  readonly returns: string;
}

/** A function that any expression can call by the name that it is exported under. */
export function scalar<const Type extends string, Args extends unknown[]>(
  returns: Type,
  fn: (...args: Args) => ValueOf<Type> | Promise<ValueOf<Type>>,
): typeof fn & Scalar {
  return Object.assign((...args: Args) => fn(...args), { kind: 'scalar' as const, returns });
}

/** Its state travels as `structuredClone` copies it, so an instance of a class arrives as a plain object. */
export interface Aggregator<State = unknown, Args extends unknown[] = unknown[], Type extends string = string> {
  readonly returns: Type;
  zero(): State;
  add(state: State, ...args: Args): State;
  merge(state: State, other: State): State;
  finish(state: State): ValueOf<Type>;
}

/** An aggregate that `aggregate` can call by the name that it is exported under. */
export function aggregator<State, Args extends unknown[], const Type extends string>(
  definition: Aggregator<State, Args, Type>,
): Aggregator<State, Args, Type> & { readonly kind: 'aggregator' } {
  return { ...definition, kind: 'aggregator' };
}

interface Merging<T> {
  zero(): T;
  merge(total: T, more: T): T;
}

/** Where an accumulator is: tasks can only add to it, and the driver can only read it. */
export interface AccumulatorHost<T> {
  readonly add?: (value: T) => void;
  readonly read?: () => T;
}

export class Accumulator<T = unknown> {
  readonly kind = 'accumulator';
  readonly merging: Merging<T>;
  host: AccumulatorHost<T> = {};

  constructor(merging: Merging<T>) {
    this.merging = merging;
  }

  /** The total over all that has been computed. A row counts once, however often it is computed. */
  get value(): T {
    if (!this.host.read) throw new Error("An accumulator must be exported, and is read only in the job's run.");
    return this.host.read();
  }

  add(value: T): void {
    if (!this.host.add)
      throw new Error('An accumulator must be exported, and is added to only by a function in a task.');
    this.host.add(value);
  }
}

/** By default it sums numbers. */
export function accumulator(): Accumulator<number>;
export function accumulator<T>(merging: Merging<T>): Accumulator<T>;
export function accumulator<T>(merging?: Merging<T>): Accumulator<T> | Accumulator<number> {
  if (merging) return new Accumulator(merging);
  return new Accumulator<number>({ zero: () => 0, merge: (total, more) => total + Number(more) });
}

/** In an expression, a shared value stands as a call of this name on its id. */
export const SHARED_MARK = '__broadcast';

/** Pass it beside a function, or put it in the `sql` tag as an argument of a scalar or an aggregator. */
export interface Broadcast<T> extends Sql {
  readonly id: string;
  readonly value: T;
}

/** Copies a value as it is now. Each executor fetches it once. */
export function broadcast<T>(value: T): Broadcast<T> {
  const engine = engineFor('broadcast');
  try {
    const id = engine.share(serialize(value));
    return { id, value, text: `${SHARED_MARK}('${id}')`, values: {} };
  } catch (error) {
    scriptFailed(`Cannot broadcast this value: ${messageOf(error).slice(0, 200)}`);
  }
}
