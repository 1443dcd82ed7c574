// Finds the record boundaries at which a large text file can be split, by parsing speculatively inside and outside quotes.
import type { StoredFile } from '../../storage/file.ts';
import { readRange } from '../../storage/storage.ts';
import type { TextLayout } from '../file-group.ts';
import type { Part } from '../packing.ts';
import type { Sniffed } from './layout.ts';
import { unpackedSize } from './stream.ts';
import { type Dialect, MAX_QUOTED_LENGTH, records } from './tokenizer.ts';

/**
 * `text` follows a line break that either ends a record or lies inside quotes. It is read both ways, and a
 * record end that both readings share is a true one.
 */
function sureRecordStart(text: string, dialect: Dialect): number | undefined {
  if (!dialect.quoted || !text.includes('"')) return 0;
  const outside = records(text, dialect);
  const inside = records(`"${text}`, dialect);
  let a = outside.next();
  let b = inside.next();
  while (!a.done && !b.done && a.value.end <= MAX_QUOTED_LENGTH) {
    const lead = a.value.end - (b.value.end - 1);
    if (lead === 0) return a.value.end;
    if (lead < 0) a = outside.next();
    else b = inside.next();
  }
  return undefined;
}

const UNQUOTED: Dialect = { delimiter: ',', quoted: false };

/** Text in which each character stands for a fixed number of bytes, and in which ASCII is itself. */
function unitsOf(bytes: Buffer, encoding: string): string {
  if (!encoding.startsWith('utf-16')) return bytes.toString('latin1');
  const even = bytes.subarray(0, bytes.length & ~1);
  return (encoding === 'utf-16be' ? Buffer.from(even).swap16() : even).toString('utf16le');
}

async function cutAfter(
  file: StoredFile,
  near: number,
  layout: TextLayout,
  signal: AbortSignal,
): Promise<number | undefined> {
  const unit = layout.encoding.startsWith('utf-16') ? 2 : 1;
  const start = near - (near % unit);
  const { delimiter, quoted } = layout.format === 'csv' ? layout : UNQUOTED;
  const length = quoted ? 2 * MAX_QUOTED_LENGTH * unit : 2 ** 16;
  let text = unitsOf(await readRange({ file, start, end: start + length }, signal), layout.encoding);
  if (layout.carriageReturns) text = text.replaceAll('\r', '\n');
  const line = text.indexOf('\n') + 1;
  const dialect = { delimiter: unit === 1 ? Buffer.from(delimiter).toString('latin1') : delimiter, quoted };
  const record = line > 0 ? sureRecordStart(text.slice(line), dialect) : undefined;
  return record === undefined ? undefined : start + (line + record) * unit;
}

/** In the encodings of East Asia, the second byte of a character may look like `_` or `|`, but never like a comma. */
function canCut(layout: TextLayout): boolean {
  if (layout.compression || layout.encoding === 'iso-2022-jp') return false;
  if (layout.format === 'json') return layout.isLines;
  return layout.encoding.startsWith('utf') || !layout.quoted || /^[\t ,;]$/.test(layout.delimiter);
}

export async function cutText(
  { file, layout, dataStart }: Sniffed,
  from: number,
  targetBytes: number,
  signal: AbortSignal,
): Promise<Part[]> {
  // Each cut in a log that was compressed meanwhile would unpack it from its start.
  const count = canCut(layout) && !file.followed?.compression ? Math.ceil((file.bytes - from) / targetBytes) : 1;
  const cuts = [from];
  for (let index = 1; index < count; index++) {
    const near = Math.max(from + Math.floor(((file.bytes - from) * index) / count), dataStart, cuts.at(-1) as number);
    const cut = await cutAfter(file, near, layout, signal);
    if (cut !== undefined && cut < file.bytes) cuts.push(cut);
  }
  return cuts.map((start, index) => {
    const end = cuts[index + 1] ?? file.bytes;
    return { layout, file, start, end, fileEnd: file.bytes, bytes: unpackedSize(layout, end - start) };
  });
}
