// Tells a text file's encoding from its first bytes.
import { markedUtf16 } from '../../../common/byte-order-mark.ts';
import { JobError } from '../../../common/errors.ts';
import { isMostlyUtf8 } from './corrupt-records.ts';

const NOT_TEXT: readonly (readonly [signature: string, what: string])[] = [
  ['504b0304', 'a ZIP archive or an Excel workbook. Unpack it, or save it as CSV'],
  ['d0cf11e0', 'an Excel workbook. Save it as CSV'],
  ['425a683', 'compressed with bzip2. Unpack it, or use gzip or zstd'],
  ['fd377a58', 'compressed with xz. Unpack it, or use gzip or zstd'],
  ['4f626a01', 'an Avro file. Convert it to Parquet'],
  ['4f52430', 'an ORC file. Convert it to Parquet'],
];

/** A file is no text, or not in the encoding that it was taken for. */
export class EncodingError extends JobError {
  constructor(message: string) {
    super('MalformedInput', message);
  }
}

export function encodingError(file: string, encoding: string): JobError {
  const hint = "Set the input's encoding, such as gbk or windows-1252.";
  return new EncodingError(`${file} is not ${encoding.toUpperCase()} text. ${hint}`);
}

/** The standard name of an encoding that the user gave. */
export function knownEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new JobError(
      'InvalidSpec',
      `"${label}" is not a known encoding. Examples: utf-8, gbk, windows-1252, utf-16le.`,
    );
  }
}

function decodes(sample: Buffer, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(sample, { stream: true });
    return true;
  } catch {
    return false;
  }
}

/** Western text often passes as GBK too, but there an accented letter is followed by a plain one. */
function looksChinese(sample: Buffer): boolean {
  const pairs = sample.toString('latin1').match(/[\x81-\xfe]./gs) ?? [];
  return pairs.filter((pair) => pair.charCodeAt(1) >= 0xa1).length >= pairs.length * 0.8;
}

function utf16Order(sample: Buffer): string | undefined {
  const marked = markedUtf16(sample);
  if (marked) return marked;
  const start = sample.subarray(0, 1024);
  const zeros = (parity: number): number => start.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  if (zeros(1) > start.length / 8) return 'utf-16le';
  return zeros(0) > start.length / 8 ? 'utf-16be' : undefined;
}

/** With `isLog`, a stray line that is not UTF-8 is left to the reader, which sets it aside. */
export function detectEncoding(sample: Buffer, file: string, given: string | undefined, isLog = false): string {
  const kind = NOT_TEXT.find(([signature]) => sample.subarray(0, 4).toString('hex').startsWith(signature));
  if (kind) throw new EncodingError(`${file} is ${kind[1]}.`);
  const isMarked = /^(fffe|feff|efbbbf)/.test(sample.subarray(0, 3).toString('hex'));
  const stated = given === undefined || isMarked ? utf16Order(sample) : knownEncoding(given);
  const encoding = stated ?? (!decodes(sample, 'utf-8') && looksChinese(sample) ? 'gb18030' : 'utf-8');
  const fits = decodes(sample, encoding) || (isLog && encoding === 'utf-8' && isMostlyUtf8(sample));
  if (!fits) throw encodingError(file, stated ?? 'utf-8');
  return encoding;
}

/** Korean and Cyrillic text passes as GBK too. */
export function encodingWarnings(encoding: string, file: string, given: string | undefined): string[] {
  if (encoding !== 'gb18030' || given !== undefined) return [];
  return [`${file} is not UTF-8, and was read as GBK. Set the input's encoding to gbk, or to the right one.`];
}
