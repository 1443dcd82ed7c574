// Splits JSON text into its records: its lines, the elements of its array, or objects that follow one another.
import { checkRowSize, UnreadableText } from '../malformed-rows.ts';
import { countLineBreaks } from './tokenizer.ts';

export interface JsonRecord {
  /** It is not checked, and may be no object at all. */
  readonly text: string;
  readonly line: number;
}

const BETWEEN_RECORDS = /[\s,\ufeff]*/y;
/** A lone quote opens a string that has not ended yet. */
const STRUCTURE = /"[^"\\]*(?:\\.[^"\\]*)*"|["{}[\],]/gs;

/** Where the value at `start` ends, if it does so within the text. */
function valueEnd(text: string, start: number): number | undefined {
  let depth = 0;
  STRUCTURE.lastIndex = start;
  for (let token = STRUCTURE.exec(text); token && token[0] !== '"'; token = STRUCTURE.exec(text)) {
    const [found] = token;
    const closes = found === '}' || found === ']';
    if (depth === 0 && (closes || found === ',')) return Math.max(token.index, start + 1);
    if (found === '{' || found === '[') depth++;
    else if (closes && --depth === 0) return token.index + 1;
  }
  return undefined;
}

export class JsonSplitter {
  readonly #isLines: boolean;
  #rest = '';
  #line = 1;
  #isInArray = false;

  constructor(isLines: boolean) {
    this.#isLines = isLines;
  }

  /** The records that this text completes. */
  push(more: string): JsonRecord[] {
    const text = this.#rest + more;
    const records: JsonRecord[] = [];
    let at = 0;
    for (;;) {
      const start = this.#nextStart(text, at);
      this.#line += countLineBreaks(text.slice(at, start));
      at = start;
      const end = this.#isLines ? text.indexOf('\n', at) : (valueEnd(text, at) ?? -1);
      if (end === -1) break;
      const record = text.slice(at, end);
      checkRowSize(record, this.#line);
      records.push({ text: record, line: this.#line });
      this.#line += countLineBreaks(record);
      at = end;
    }
    this.#rest = text.slice(at);
    checkRowSize(this.#rest, this.#line);
    return records;
  }

  end(): JsonRecord[] {
    const records = this.push('\n');
    // Unlike a line that is cut, this may stand for any number of lost rows.
    if (this.#rest !== '' || this.#isInArray)
      throw new UnreadableText(this.#line, 'starts JSON that does not end. The file may be cut short.');
    return records;
  }

  #nextStart(text: string, from: number): number {
    for (let at = from; ; at++) {
      BETWEEN_RECORDS.lastIndex = at;
      BETWEEN_RECORDS.test(text);
      at = BETWEEN_RECORDS.lastIndex;
      if (this.#isLines || text[at] !== (this.#isInArray ? ']' : '[')) return at;
      this.#isInArray = !this.#isInArray;
    }
  }
}
