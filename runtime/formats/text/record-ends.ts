// Finds where records end in bytes of text, without reading their fields.

export const LINE_FEED = 10;
export const RETURN = 13;
export const SPACE = 32;
export const QUOTE = 34;

export class RecordEnds {
  /** The last byte of the separator, if fields may stand in quotes. */
  readonly #separator: number | undefined;
  #isInQuotes = false;
  #isBlank = true;
  /** Whether a quote here would open a field's quotes, or be the second of a doubled one. */
  #mayOpen = true;

  constructor(quotesAfter: string | undefined) {
    this.#separator = quotesAfter === undefined ? undefined : Buffer.from(quotesAfter).at(-1);
  }

  get isInQuotes(): boolean {
    return this.#isInQuotes;
  }

  /** The offset after each line break that ends a record. Blank lines are none. */
  *in(bytes: Uint8Array): Generator<number> {
    for (let index = 0; index < bytes.length; index++) {
      if (this.#ends(bytes[index] as number)) yield index + 1;
    }
  }

  #ends(byte: number): boolean {
    if (byte === QUOTE && this.#separator !== undefined && (this.#isInQuotes || this.#mayOpen)) {
      this.#isInQuotes = !this.#isInQuotes;
      this.#mayOpen = true;
      this.#isBlank = false;
      return false;
    }
    if (this.#isInQuotes) return false;
    const isEnd = byte === LINE_FEED && !this.#isBlank;
    this.#mayOpen = byte === LINE_FEED || byte === this.#separator || (byte === SPACE && this.#mayOpen);
    this.#isBlank = byte === LINE_FEED || (this.#isBlank && (byte === RETURN || byte === SPACE));
    return isEnd;
  }
}
