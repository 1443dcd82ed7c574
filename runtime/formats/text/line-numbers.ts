// Names lines of text within their files, for errors and for the rows that a stream sets aside.
import { MiB } from '../../../common/memory.ts';
import { onceIfSuccessful, type Shared } from '../../../common/once.ts';
import type { GroupRead } from '../decoded-rows.ts';
import type { Piece, TextLayout } from '../file-group.ts';
import type { Places } from '../provenance.ts';
import { linesBefore } from './stream.ts';

/** A stream may meet a bad line in each micro-batch, and does not count a long log's lines from its start every time. */
const LONGEST_RECOUNT = 16 * MiB;

type Naming = (line: number) => string;

async function namingOf(piece: Piece, layout: TextLayout, signal: AbortSignal): Promise<Naming> {
  const { file, start, origin } = piece;
  if (origin?.nameLines) return origin.nameLines(signal);
  if (file.followed && start > LONGEST_RECOUNT) return (line) => `line ${line} after byte ${start}`;
  const before = await linesBefore(piece, layout, signal);
  return (line) => `line ${before + line}`;
}

export function placesIn({ layout }: GroupRead<TextLayout>): Places {
  const namings: Shared<Piece, Naming> = new Map();
  return async (piece, lines, signal) =>
    lines.map(await onceIfSuccessful(namings, piece, () => namingOf(piece, layout, signal), signal));
}
