// Chance as SQL. Every draw is a hash of the seed, a key and a purpose, so a row is the same whichever task makes it.
import { createHash } from 'node:crypto';

export class Chance {
  readonly #seed: number;

  constructor(seed: number) {
    this.#seed = seed;
  }

  /** In [0, 1). `key` is SQL for a whole number that is not negative. */
  uniform(key: string, purpose: string): string {
    const salt = createHash('sha256').update(`${this.#seed}:${purpose}`).digest().readBigUInt64BE() >> 1n;
    return `((hash(xor((${key})::BIGINT, ${salt})) >> 11)::BIGINT / 9007199254740992)`;
  }

  /** From 0 to `count` - 1. */
  below(count: number | string, key: string, purpose: string): string {
    return `floor(${this.uniform(key, purpose)} * ${count})::BIGINT`;
  }

  /** From 1 to `count`, with small numbers far more often than large ones, as with sales by rank. */
  popular(count: number, key: string, purpose: string): string {
    return `(floor(3 * exp(${this.uniform(key, purpose)} * ${Math.log((count + 3) / 3)}::DOUBLE))::BIGINT - 2)`;
  }

  /** One of `values`, which are plain words or numbers. Repeat a value to make it likelier. */
  oneOf(values: readonly (string | number)[], key: string, purpose: string): string {
    return `${listOf(values)}[${this.below(values.length, key, purpose)} + 1]`;
  }
}

export function listOf(values: readonly (string | number)[]): string {
  return `[${values.map((value) => (typeof value === 'string' ? `'${value}'` : value)).join(', ')}]`;
}

export function weighted<T>(weights: readonly (readonly [value: T, weight: number])[]): T[] {
  return weights.flatMap(([value, weight]) => Array<T>(weight).fill(value));
}
