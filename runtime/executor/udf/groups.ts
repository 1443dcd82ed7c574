// Cuts sorted rows into their groups, without holding any of them.

import type { JsRow } from '../../shuffle/row-codec.ts';
import { keyOf, picked } from './code.ts';

const isSame = (a: unknown, b: unknown): boolean => a === b || Object.is(a, b);

/** A second pass would find nothing, and give a wrong result in silence. */
export function onePass(rows: Iterable<JsRow>): Iterable<JsRow> {
  let isUsed = false;
  return {
    [Symbol.iterator]() {
      if (isUsed)
        throw new Error('The rows stream by, and can be gone through only once. To keep them, write [...rows].');
      isUsed = true;
      return rows[Symbol.iterator]();
    },
  };
}

/** What is left of a group when the next is asked for is skipped. */
export function* groupsIn(
  rows: Iterable<JsRow>,
  keys: readonly string[],
): Generator<[key: JsRow, rows: Iterable<JsRow>]> {
  const identify = keyOf(keys);
  const cursor = rows[Symbol.iterator]();
  let next = cursor.next();
  function* membersOf(identity: unknown): Generator<JsRow> {
    while (!next.done && isSame(identify(next.value), identity)) {
      const row = next.value;
      next = cursor.next();
      yield row;
    }
  }
  while (!next.done) {
    const identity = identify(next.value);
    yield [picked(next.value, keys), onePass(membersOf(identity))];
    while (!next.done && isSame(identify(next.value), identity)) next = cursor.next();
  }
}
