// Finds where a large text file can be cut, though a line break may lie inside a quoted field.
import { type InputFile, readRange } from './listing.ts';
import type { Piece, TextLayout } from './split.ts';
import { type Dialect, MAX_QUOTED_LENGTH, records } from './tokenizer.ts';

/**
 * `text` follows a line break that either ends a record or lies inside quotes. It is read both ways, and a
 * record end that both readings share is a true one.
 */
function sureRecordStart(text: string, dialect: Dialect): number | undefined {
  if (!dialect.quoted || !text.includes('"')) return 0;
  const [outside, inside] = [records(text, dialect), records(`"${text}`, dialect)];
  let [a, b] = [outside.next(), inside.next()];
  while (!a.done && !b.done && a.value.end <= MAX_QUOTED_LENGTH) {
    const lead = a.value.end - (b.value.end - 1);
    if (lead === 0) return a.value.end;
    if (lead < 0) a = outside.next();
    else b = inside.next();
  }
  return undefined;
}

async function cutAfter(path: string, offset: number, { delimiter, quoted }: Dialect): Promise<number | undefined> {
  // As Latin-1, one character is one byte.
  const text = (await readRange(path, offset, 2 * MAX_QUOTED_LENGTH)).toString('latin1');
  const line = text.indexOf('\n') + 1;
  const dialect = { delimiter: Buffer.from(delimiter).toString('latin1'), quoted };
  const start = line > 0 ? sureRecordStart(text.slice(line), dialect) : undefined;
  return start === undefined ? undefined : offset + line + start;
}

export interface Cuttable {
  readonly file: InputFile;
  readonly layout: TextLayout;
  /** No cut may fall before this byte. */
  readonly dataStart: number;
}

/** Only plain UTF-8 can be read from the middle. */
export async function cutText({ file, layout, dataStart }: Cuttable, targetBytes: number): Promise<Piece[]> {
  const canCut = layout.encoding === 'utf-8' && !layout.gzip && !layout.carriageReturns;
  const count = canCut ? Math.ceil(file.bytes / targetBytes) : 1;
  const cuts = [0];
  for (let index = 1; index < count; index++) {
    const offset = Math.max(Math.floor((file.bytes * index) / count), dataStart, cuts.at(-1) as number);
    const cut = await cutAfter(file.path, offset, layout);
    if (cut !== undefined && cut < file.bytes) cuts.push(cut);
  }
  return cuts.map((start, index) => ({ path: file.path, start, end: cuts[index + 1] ?? file.bytes }));
}
