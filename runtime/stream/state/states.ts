// All of a stream's states, as its job declares them and as its checkpoint holds them.
import { isDeepStrictEqual } from 'node:util';
import { invalidSpec } from '../../../common/errors.ts';
import { columnsOfSchema } from '../../analyzer/resolve-udfs.ts';
import type { StreamTable } from '../../catalog/change-writer.ts';
import { columnsOf } from '../../expressions/binding.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Column, namesOf } from '../../kernel/sql.ts';
import type { StateDefinition, StreamDefinition } from '../../sdk/job/stream-definition.ts';
import type { Commit } from '../log-entries.ts';
import { historyOf } from './history.ts';
import type { StateFiles } from './state-files.ts';
import { earlierColumns, rowColumns } from './state-sql.ts';
import { StateStore } from './state-store.ts';
import type { StoredState } from './stored-state.ts';

export interface DeclaredState {
  readonly store: StateStore;
  /** Nothing, if it is no result table. */
  readonly table: StreamTable | undefined;
}

export type States = ReadonlyMap<string, DeclaredState>;

const shown = (columns: readonly Column[]): string => columns.map(({ name, type }) => `${name} ${type}`).join(', ');

async function emptyState(kernel: Kernel, definition: StateDefinition): Promise<StoredState> {
  const shape = {
    key: await columnsOfSchema(kernel, definition.key),
    values: await columnsOfSchema(kernel, definition.values ?? {}),
  };
  columnsOf([...rowColumns(shape), ...earlierColumns(shape)]); // It refuses a name that comes twice.
  return { ...shape, partitions: 1, runs: [], changes: [], edits: [], closed: [], archivedRows: 0 };
}

/** A state that the checkpoint lacks begins empty. */
export async function openStates(
  kernel: Kernel,
  { state: definitions }: StreamDefinition,
  { states: stored, batch }: Pick<Commit, 'states' | 'batch'>,
  files: StateFiles,
): Promise<States> {
  const states = new Map<string, DeclaredState>();
  for (const [name, definition] of Object.entries(definitions)) {
    const empty = await emptyState(kernel, definition);
    const own = Object.hasOwn(stored, name) ? (stored[name] as StoredState) : empty;
    if (!isDeepStrictEqual([own.key, own.values], [empty.key, empty.values])) {
      invalidSpec(
        `The checkpoint holds the state ${name} as (${shown(rowColumns(own))}), and the job declares (${shown(rowColumns(empty))}). ` +
          'Give the new state another name, or the job another checkpoint.',
      );
    }
    const table = { name, columns: rowColumns(own), key: namesOf(own.key), isEditable: definition.editable ?? false };
    const store = new StateStore(name, { ...own, history: historyOf(own, batch) }, files);
    states.set(name, { store, table: definition.output === false ? undefined : table });
  }
  return states;
}

export function outputsOf(states: States): { store: StateStore; table: StreamTable }[] {
  return [...states.values()].flatMap(({ store, table }) => (table ? [{ store, table }] : []));
}

export function storedOf(states: States): Record<string, StoredState> {
  return Object.fromEntries([...states].map(([name, { store }]) => [name, store.stored]));
}
