// What a stream remembers of its input from batch to batch, so that a batch reads as it would together with all before it.
import { z } from 'zod';
import { knownColumn } from '../catalog/input-table.ts';
import { sameName } from '../formats/headings.ts';

const MOST_COLUMNS = 1024;

/** This is part of the checkpoint's format. */
export const inputHistory = z.object({
  /** The fields of a line, as the manifest or else the job named them. */
  names: z.array(z.string()).readonly(),
  /** How many there were before more were added at the end. Lines of those widths are still read. */
  widths: z.array(z.int()).readonly(),
  columns: z.array(knownColumn).readonly(),
});
export type InputHistory = z.output<typeof inputHistory>;

/** With other names than before, what was learnt under the old ones no longer holds. */
export function historyFor(names: readonly string[], before: InputHistory): InputHistory {
  const renamed = before.names.findIndex((name, index) => !sameName(name, names[index] ?? ''));
  const shared = renamed === -1 ? before.names.length : renamed;
  const widths = [...before.widths, before.names.length].filter(
    (width) => width > 0 && width <= shared && width < names.length,
  );
  return { names, widths, columns: renamed === -1 ? before.columns : [] };
}

export function withColumns(history: InputHistory, columns: InputHistory['columns']): InputHistory {
  const all = new Map([...history.columns, ...columns].map((column) => [column.name, column]));
  return { ...history, columns: [...all.values()].slice(0, MOST_COLUMNS) };
}
