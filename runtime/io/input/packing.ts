// Packs parts of files into splits of about one size, keeping their order.
import type { Settings } from '../../../api/settings.ts';
import type { Group, Piece } from './split.ts';

// Below this, a task's fixed cost outweighs what running it beside another saves.
const SMALLEST_USEFUL_SPLIT = 4 * 2 ** 20;

export interface Part {
  readonly layout: Group['layout'];
  readonly piece: Piece;
  readonly bytes: number;
}

/** A size that gives every slot work, in whole waves. */
export function splitSize(totalBytes: number, { slots, maxSplitBytes }: Settings): number {
  const splits = Math.max(1, Math.ceil(totalBytes / maxSplitBytes / slots)) * slots;
  return Math.min(maxSplitBytes, Math.max(Math.ceil(totalBytes / splits), SMALLEST_USEFUL_SPLIT));
}

function groupsOf(parts: readonly Part[]): Group[] {
  const groups = new Map<string, Group>();
  for (const { layout, piece } of parts) {
    const key = JSON.stringify(layout);
    const group = groups.get(key) ?? { layout, pieces: [] };
    groups.set(key, group);
    const last = group.pieces.at(-1);
    if (last?.path === piece.path && last.end === piece.start) last.end = piece.end;
    else group.pieces.push({ ...piece });
  }
  return [...groups.values()];
}

/** A part goes to the split in which its middle falls. There is always a split, if only an empty one. */
export function pack(parts: readonly Part[], targetBytes: number): Group[][] {
  const splits = new Map<number, Part[]>();
  let before = 0;
  for (const part of parts) {
    const index = Math.floor((before + part.bytes / 2) / targetBytes);
    splits
      .set(index, splits.get(index) ?? [])
      .get(index)
      ?.push(part);
    before += part.bytes;
  }
  return splits.size > 0 ? [...splits.values()].map(groupsOf) : [[]];
}
