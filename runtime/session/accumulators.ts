// What tasks have added to a script's accumulators. A step counts in the first stage that computes all of it, with one
// attempt for each task, so that no retry, speculative attempt or second use counts a row again.
import { deserialize } from 'node:v8';
import type { Attempt } from '../protocol/block.ts';
import type { Additions } from '../protocol/udf-call.ts';
import type { Accumulator } from '../sdk/dataset/functions.ts';

/** By the id of each call, with an entry for each task. */
export type Counted = Record<string, Additions[]>;

/** As JSON can hold it, with no digit lost. */
function shown(value: unknown): unknown {
  const text = JSON.stringify(value, (_key, part: unknown) => {
    if (typeof part === 'bigint') return Number.isSafeInteger(Number(part)) ? Number(part) : String(part);
    if (part instanceof Map) return Object.fromEntries(part);
    return part instanceof Set ? [...part] : part;
  });
  return JSON.parse(text ?? 'null');
}

export class Accumulators {
  readonly #running = new Map<number, Counted>();
  readonly #counted = new Map<string, readonly Additions[]>();
  #own: readonly (readonly [string, Accumulator])[] = [];

  /** Lets the script read them. */
  host(accumulators: readonly (readonly [string, Accumulator])[]): void {
    this.#own = accumulators;
    for (const [name, accumulator] of accumulators) accumulator.host = { read: () => this.#total(name, accumulator) };
  }

  accept({ stage, task }: Attempt, byCall: Readonly<Record<string, Additions>>): void {
    for (const [call, additions] of Object.entries(byCall)) {
      if (this.#counted.has(call)) continue;
      const counted = this.#running.get(stage) ?? {};
      this.#running.set(stage, counted);
      counted[call] ??= [];
      counted[call][task] = additions;
    }
  }

  finishStage(stage: number): void {
    this.restore(this.#running.get(stage) ?? {});
    this.#running.delete(stage);
  }

  clear(): void {
    this.#running.clear();
    this.#counted.clear();
  }

  /** For a checkpoint to keep. */
  of(calls: readonly string[]): Counted {
    return Object.fromEntries(
      calls.flatMap((call) => (this.#counted.has(call) ? [[call, [...(this.#counted.get(call) ?? [])]]] : [])),
    );
  }

  restore(counted: Counted): void {
    for (const [call, tasks] of Object.entries(counted)) {
      if (!this.#counted.has(call))
        this.#counted.set(
          call,
          tasks.filter((additions) => Object.keys(additions).length > 0),
        );
    }
  }

  /** Nothing, if the script has none. */
  report(): Record<string, unknown> | undefined {
    return this.#own.length > 0
      ? Object.fromEntries(this.#own.map(([name, own]) => [name, shown(own.value)]))
      : undefined;
  }

  #total(name: string, { merging }: Accumulator): unknown {
    const calls = [...this.#counted].sort(([a], [b]) => Number.parseInt(a, 10) - Number.parseInt(b, 10));
    const parts = calls.flatMap(([, tasks]) => tasks.flatMap((additions) => additions[name] ?? []));
    return parts.reduce(
      (total, part) => merging.merge(total, deserialize(Buffer.from(part, 'base64'))),
      merging.zero(),
    );
  }
}
