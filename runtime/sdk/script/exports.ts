// What a script's module exports. Executors load the same module, so a name is all that a plan needs to hold.
import { scriptFailed } from '../../../common/errors.ts';

import type { ScriptFacts } from '../../logical/unresolved-plan.ts';
import type { Accumulator } from '../dataset/functions.ts';

export type Exports = Readonly<Record<string, unknown>>;

function ofKind<T>(exports: Exports, ...kinds: readonly string[]): [string, T][] {
  const found = Object.entries(exports).filter(([, value]) =>
    kinds.includes(String((value as { kind?: unknown } | null)?.kind)),
  );
  return found as [string, T][];
}

/** One that is exported twice goes by its first name. */
export function accumulatorsOf(exports: Exports): [string, Accumulator][] {
  const all = ofKind<Accumulator>(exports, 'accumulator');
  return all.filter(([, own], index) => all.findIndex(([, other]) => other === own) === index);
}

export function sqlFunctionsOf(exports: Exports): ScriptFacts['exported'] {
  const all = ofKind<{ kind: 'scalar' | 'aggregator'; returns: string }>(exports, 'scalar', 'aggregator');
  return new Map(all.map(([name, { kind, returns }]) => [name.toLowerCase(), { name, kind, returns }]));
}

export function nameIn(exports: Exports, fn: unknown, method: string): string {
  if (typeof fn !== 'function') scriptFailed(`${method} needs a function.`);
  const [name] = Object.entries(exports).find(([, value]) => value === fn) ?? [];
  if (name !== undefined) return name;
  scriptFailed(
    `The function of ${method} must be exported by the script, since executors find it by its name. ` +
      `Write \`export function ${fn.name || 'NAME'}\` at the top level, and pass it other values with broadcast().`,
  );
}
