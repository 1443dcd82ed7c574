// Sniffs one text file's layout from its first bytes: encoding, dialect and header, or the kind of JSON.
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { type StoredFile, shownPath } from '../../storage/file.ts';
import { type InputFile, partitionOf, type TextForm, type TextLayout } from '../file-group.ts';
import { checkRowSize } from '../malformed-rows.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import { detectEncoding, encodingWarnings } from './encoding.ts';
import { findColumns } from './header.ts';
import { JsonSplitter } from './json-records.ts';
import { sampleRows } from './sampling.ts';
import { canTellStrayQuotes } from './stray-quotes.ts';
import { countLineBreaks } from './tokenizer.ts';

const COMMENTS = /^(\s*(\/\/|#)[^\n]*\n)*/;
const JSON_START = /^\s*(\[\s*(\{|\]\s*$)|\{\s*["}])/;

/** The start is too short to show a row. */
export const NEEDS_MORE = Symbol('needs more');

export interface FileHead {
  readonly file: InputFile;
  readonly compression: TextForm['compression'];
  /** Unpacked. */
  readonly bytes: Buffer;
  readonly isAll: boolean;
}

export interface Sniffed {
  readonly file: StoredFile;
  readonly layout: TextLayout;
  /** No cut may fall before this byte. */
  readonly dataStart: number;
  /** As in a `TextSample`. */
  readonly days: Set<string>;
}

interface DecodedHead extends FileHead {
  readonly text: string;
  readonly form: TextForm;
  readonly canGrow: boolean;
}

/** `head` is the header and all above it, and `body` the records that follow. */
type SniffedLayout =
  { readonly layout: TextLayout; readonly head: string; readonly body: string } | typeof NEEDS_MORE | undefined;

const wholeLines = ({ text, isAll }: DecodedHead): string => (isAll ? text : text.slice(0, text.lastIndexOf('\n') + 1));

function asJson(start: DecodedHead): SniffedLayout {
  const { canGrow } = start;
  const head = COMMENTS.exec(start.text)?.[0] ?? '';
  const text = start.text.slice(head.length);
  const form = { ...start.form, skipLines: countLineBreaks(head) };
  // The second line may tell, if the first is broken.
  const lines = text.trimStart().split('\n', 2);
  const isLines = !/^\s*\[/.test(text) && lines.some((line) => /^\{.*\}\s*,?\s*$/s.test(line));
  if (canGrow && new JsonSplitter(isLines).push(text).length < 2) return NEEDS_MORE;
  return { layout: { ...form, format: 'json', isLines }, head, body: isLines ? wholeLines({ ...start, text }) : text };
}

function asDelimited(start: DecodedHead, inference: SchemaInference): SniffedLayout {
  const { file, form, canGrow } = start;
  const text = wholeLines(start);
  checkRowSize(start.text.slice(text.length), countLineBreaks(text) + 1);
  if (canGrow && countLineBreaks(text.trim()) < 2) return NEEDS_MORE;
  const columns = findColumns(inference.rules, {
    text,
    file: shownPath(file.path),
    partitionKeys: partitionOf(file).keys,
  });
  if (!columns) return canGrow ? NEEDS_MORE : undefined;
  const { dialect, headings, shorterWidths, header, warnings } = columns;
  inference.warnings.push(...warnings);
  const head = `${text}\n`.slice(0, header?.end ?? 0);
  const checksQuotes =
    inference.rules.spec.quoted === undefined &&
    dialect.quoted &&
    canTellStrayQuotes(dialect.delimiter, headings.length);
  const layout = {
    ...form,
    format: 'csv' as const,
    ...dialect,
    checksQuotes,
    skipLines: countLineBreaks(head),
    headings,
    shorterWidths,
  };
  return { layout, head, body: text.slice(head.length) };
}

/** Lines are read as fields between separators that no text has. */
function asLines({ form }: DecodedHead, { rules }: SchemaInference): SniffedLayout {
  const dialect = { delimiter: '\x1f\x1e\x1d', quoted: false, checksQuotes: false, isVerbatim: true };
  return {
    layout: { ...form, format: 'csv', ...dialect, headings: [rules.spec.names?.[0] ?? 'line'] },
    head: '',
    body: '',
  };
}

/** Nothing, for a file with no row. What the file shows of the input's columns goes to the inference. */
export function sniff(start: FileHead, inference: SchemaInference): Sniffed | typeof NEEDS_MORE | undefined {
  const { file, compression, bytes, isAll } = start;
  const { spec } = inference.rules;
  const shown = shownPath(file.path);
  const encoding = detectEncoding(bytes, shown, spec.encoding, file.followed !== undefined);
  const decoded = new TextDecoder(encoding).decode(bytes, { stream: true });
  const carriageReturns = /\r./s.test(decoded) && !decoded.includes('\n');
  const form = { compression, encoding, carriageReturns, skipLines: 0, dayFormats: [], groupsDigits: false };
  const text = carriageReturns ? decoded.replaceAll('\r', '\n') : decoded;
  const read = { ...start, text, form, canGrow: !isAll && bytes.length < 4 * MAX_ROW_BYTES };
  const isJson = spec.format ? spec.format === 'json' : JSON_START.test(text.replace(COMMENTS, ''));
  const found = (isJson ? asJson : spec.format === 'text' ? asLines : asDelimited)(read, inference);
  if (typeof found !== 'object') return found;

  const { layout, head, body } = found;
  const { keys } = partitionOf(file);
  if (layout.format === 'csv') {
    inference.checkHeadings(shown, layout.headings);
    inference.addKeys([...layout.headings, ...keys]);
  }
  const { days, groupsDigits, ...seen } = sampleRows(body, layout, inference);
  if (layout.format === 'csv') inference.addFile(shown, layout.headings, [...keys, ...inference.elementKeys]);
  else inference.addKeys(keys);
  if (layout.format === 'json' && seen.rows > 0) inference.addJsonFile(shown, [...keys, ...seen.keys]);
  inference.warnings.push(...encodingWarnings(encoding, shown, spec.encoding));
  // No encoding takes more than four bytes for a character.
  return { file, layout: { ...layout, groupsDigits, isEscaped: file.isEscaped }, dataStart: 4 * head.length, days };
}
