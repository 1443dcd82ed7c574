// Both halves of reduceByKey and of a script's aggregators.
import { deserialize, getHeapStatistics, serialize } from 'node:v8';
import { type Fold, STATES } from '../../protocol/udf-call.ts';
import type { Aggregator } from '../../sdk/dataset/functions.ts';
import { type JsRow, rowCodec } from '../../shuffle/row-codec.ts';
import { type Code, callable, keyOf, picked, valuesFor } from './code.ts';
import { groupsIn } from './groups.ts';

const ROWS_BETWEEN_LOOKS = 512;
const FULL_HEAP = 0.6;

interface Folder<State> {
  first(row: JsRow): State;
  add(state: State, row: JsRow): State;
  /** The columns besides the keys. */
  end(state: State): JsRow;
}

function reducer(fold: Extract<Fold, { method: 'reduceByKey' }>, code: Code): Folder<JsRow> {
  const [fn, shared] = callable(fold.fn, code);
  const values = rowCodec(
    fold.output.filter(({ name }) => !fold.keys.some((key) => key.name === name)),
    fold.fn.name,
  );
  return {
    first: (row) => row,
    add: (state, row) => Object.assign(state, values.check(fn(state, row, shared))),
    end: (state) => state,
  };
}

function aggregating(
  fold: Extract<Fold, { method: 'aggregators' }>,
  code: Code,
): Record<'partial' | 'final', Folder<unknown[]>> & { zero(): unknown[] } {
  const calls = fold.calls.map((call) => ({
    ...call,
    own: code.exports[call.name] as Aggregator,
    values: valuesFor(call, code),
  }));
  const results = rowCodec(
    fold.output.slice(fold.keys.length),
    '',
    calls.map(({ name }) => name),
  );
  const zero = (): unknown[] => calls.map(({ own }) => own.zero());
  const add = (states: unknown[], row: JsRow): unknown[] =>
    calls.map(({ own, values }, index) => own.add(states[index], ...values(row)));
  const statesIn = (row: JsRow): unknown[] => deserialize(Buffer.from(String(row[STATES]), 'base64'));
  return {
    zero,
    partial: {
      first: (row) => add(zero(), row),
      add,
      end: (states) => ({ [STATES]: serialize(states).toString('base64') }),
    },
    final: {
      first: statesIn,
      add: (states, row) => statesIn(row).map((other, index) => calls[index]?.own.merge(states[index], other)),
      end: (states) =>
        results.check(Object.fromEntries(calls.map(({ as, own }, index) => [as, own.finish(states[index])]))),
    },
  };
}

export interface RowConsumer {
  add(row: JsRow): void;
  end(): void;
}

/** Keeps a state for each key, and hands all of them on whenever the heap gets full. */
export function combiner(fold: Fold, code: Code, emit: (row: JsRow) => void): RowConsumer {
  const folder: Folder<unknown> = fold.method === 'reduceByKey' ? reducer(fold, code) : aggregating(fold, code).partial;
  const keys = fold.keys.map(({ name }) => name);
  const identify = keyOf(keys);
  const states = new Map<unknown, { readonly key: JsRow; state: unknown }>();
  let rows = 0;
  const end = (): void => {
    for (const { key, state } of states.values()) emit({ ...folder.end(state), ...key });
    states.clear();
  };
  return {
    end,
    add(row) {
      const identity = identify(row);
      const entry = states.get(identity);
      if (entry) entry.state = folder.add(entry.state, row);
      else states.set(identity, { key: picked(row, keys), state: folder.first(row) });
      if (++rows % ROWS_BETWEEN_LOOKS !== 0) return;
      const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
      if (used > FULL_HEAP * limit) end();
    },
  };
}

/** `rows` are sorted by the keys, so only one key's state is held at a time. */
export function merge(fold: Fold, rows: Iterable<JsRow>, code: Code, emit: (row: JsRow) => void): void {
  const { final, zero } = fold.method === 'aggregators' ? aggregating(fold, code) : { final: reducer(fold, code) };
  const folder: Folder<unknown> = final;
  let groups = 0;
  for (const [key, parts] of groupsIn(
    rows,
    fold.keys.map(({ name }) => name),
  )) {
    let state: unknown;
    let isFirst = true;
    for (const part of parts) {
      state = isFirst ? folder.first(part) : folder.add(state, part);
      isFirst = false;
    }
    emit({ ...folder.end(state), ...key });
    groups++;
  }
  // An aggregate over all rows has its one row even if there are none.
  if (zero && groups === 0 && fold.keys.length === 0) emit(folder.end(zero()));
}
