// Sizes splits, and packs parts of an input into them in their order.
import { type Settings, tasksFor } from '../../api/settings.ts';
import { type FileGroup, type FileLayout, type InputFile, partitionOf } from './file-group.ts';

// Below this, a task's fixed cost outweighs what running it beside another saves.
const SMALLEST_USEFUL_SPLIT = 4 * 2 ** 20;

/** Opening a file takes about as long as reading this much of it. */
export const BYTES_TO_OPEN = 8192;

export interface Part {
  readonly layout: FileLayout;
  readonly file: InputFile;
  readonly start: number;
  readonly end: number;
  /** Where the file's last part ends. */
  readonly fileEnd: number;
  readonly bytes: number;
}

const BYTES_PER_FIELD = 10;

export function estimatedRows(bytes: number, columns: number): number {
  return Math.max(0, bytes) / (BYTES_PER_FIELD * Math.max(1, columns));
}

export function rowsIn({ layout, start, end, bytes }: Part, columns: number): number {
  return layout.format === 'parquet' ? end - start : estimatedRows(bytes - (start === 0 ? BYTES_TO_OPEN : 0), columns);
}

/** A size that gives every slot work, in whole waves. */
export function splitSize(totalBytes: number, settings: Settings): number {
  const even = Math.ceil(totalBytes / tasksFor(totalBytes, settings));
  return Math.min(settings.maxSplitBytes, Math.max(even, SMALLEST_USEFUL_SPLIT));
}

export function groupsOf(parts: readonly (Part & { readonly number: number })[]): FileGroup[] {
  const groups = new Map<string, FileGroup>();
  for (const { number, layout, file, start, end, fileEnd } of parts) {
    const { keys, values, types } = partitionOf(file);
    const key = JSON.stringify([layout, keys, types]);
    const group = groups.get(key) ?? { layout, partitionKeys: keys, partitionTypes: types, pieces: [] };
    groups.set(key, group);
    let piece = group.pieces.at(-1);
    if (piece?.file.path !== file.path || piece.end !== start) {
      const { schema: _, ...stored } = file;
      piece = { file: stored, start, end, isWhole: false, number, partition: values };
      group.pieces.push(piece);
    }
    Object.assign(piece, { end, isWhole: piece.start === 0 && end === fileEnd });
  }
  return [...groups.values()];
}

/** Each part is numbered, and goes to the split in which its middle falls. There is always a split, if only an empty one. */
export function pack<T extends { bytes: number }>(
  parts: readonly T[],
  targetBytes: number,
): (T & { number: number })[][] {
  const splits = new Map<number, (T & { number: number })[]>();
  let before = 0;
  for (const [number, part] of parts.entries()) {
    const index = Math.floor((before + part.bytes / 2) / targetBytes);
    const split = splits.get(index) ?? [];
    splits.set(index, split);
    split.push({ ...part, number });
    before += part.bytes;
  }
  return splits.size > 0 ? [...splits.values()] : [[]];
}
