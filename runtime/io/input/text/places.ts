// Names lines of text within their files, for errors and for the rows that a stream sets aside.
import { MiB } from '../../../../api/memory.ts';
import type { GroupRead } from '../decoded-rows.ts';
import type { Piece, TextLayout } from '../split.ts';
import type { Places } from '../tracing.ts';
import { linesBefore } from './stream.ts';

/** A stream may meet a bad line in each batch, and does not count a long log's lines from its start every time. */
const LONGEST_RECOUNT = 16 * MiB;

export function placesIn({ layout }: GroupRead<TextLayout>): Places {
  const counted = new Map<Piece, number>();
  return async (piece, lines, signal) => {
    const { file, start } = piece;
    if (file.messages) return lines.map((line) => `line ${line} from offset ${file.messages?.from}`);
    if (file.followed && start > LONGEST_RECOUNT) return lines.map((line) => `line ${line} after byte ${start}`);
    const before = counted.get(piece) ?? (await linesBefore(piece, layout, signal));
    counted.set(piece, before);
    return lines.map((line) => `line ${before + line}`);
  };
}
