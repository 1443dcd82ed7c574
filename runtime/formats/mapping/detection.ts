// Type detection from a sample of a column's values. A type is chosen only if it loses no digit of them.
import type { Evidence } from '../../catalog/input-table.ts';
import type { Shape } from './mapping.ts';

const MOST_FIELDS = 256;

/** A JSON number as it was written. */
export class JsonNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

const MONTH = '(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*';
const DAY = String.raw`\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}年\d\d?月\d\d?日|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?[- ]${MONTH}[- ]\d{2,4}|${MONTH} \d\d?,? \d{4}`;
const MOMENT = new RegExp(
  String.raw`^(${DAY})(?<clock>,?[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?( [AP]M)?\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?)?$`,
);

function kindOfText(text: string): string {
  const moment = MOMENT.exec(text);
  if (!moment) return 'VARCHAR';
  return moment.groups?.clock ? 'TIMESTAMP' : 'DATE';
}

function kindOfNumber(text: string): string | undefined {
  if (/^(0|-?[1-9]\d{0,14})$/.test(text)) return 'BIGINT';
  if (/^-?[1-9]\d*$/.test(text)) return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? 'long' : 'VARCHAR';
  const [isNumber, fraction = '', exponent = 0] =
    /^-?(?:0|[1-9]\d{0,14})(?:\.(\d+))?(?:[Ee]([+-]?\d+))?$/.exec(text) ?? [];
  if (!isNumber) return undefined;
  return Number(exponent) > fraction.length ? 'VARCHAR' : 'DOUBLE';
}

/** The type for each mixture of kinds that has one. A double cannot hold all digits of a `long`. */
const MIXTURES: Readonly<Record<string, string>> = {
  long: 'BIGINT',
  'BIGINT,long': 'BIGINT',
  'BIGINT,DOUBLE': 'DOUBLE',
  'DATE,TIMESTAMP': 'TIMESTAMP',
};

/** As people write amounts: grouped, with a decimal comma, with a sign of currency, or in wide digits. */
const AMOUNT = /^[-+\p{Sc}\s]{0,3}\p{Nd}+([,.'\s]\p{Nd}{3})*([.,．]\p{Nd}+)?\s?[%\p{Sc}]?$/u;

export class TypeDetector {
  readonly #kinds = new Set<string>();
  readonly #fields = new Map<string, TypeDetector>();
  #element: TypeDetector | undefined;
  /** By how many the cells that look like amounts outnumber the others. */
  #amounts = 0;
  #oddCell: string | undefined;

  get hasValues(): boolean {
    return this.#kinds.size > 0;
  }

  /** In a column that is mostly numbers, the first cell that makes it text. Codes such as 007 are rightly text. */
  get nonNumericCell(): string | undefined {
    return this.#amounts > 0 ? this.#oddCell : undefined;
  }

  addCell(text: string): void {
    this.#amounts += AMOUNT.test(text) ? 1 : -1;
    if (!/^-?\d+$/.test(text) && !kindOfNumber(text)) this.#oddCell ??= text;
    this.#kinds.add(/^(true|false)$/i.test(text) ? 'BOOLEAN' : (kindOfNumber(text) ?? kindOfText(text)));
  }

  addJson(value: unknown): void {
    if (value === null || value === undefined || value === '') return;
    if (value instanceof JsonNumber) this.addCell(value.text);
    else if (typeof value === 'string') this.#kinds.add(kindOfText(value));
    else if (typeof value !== 'object') this.#kinds.add('BOOLEAN');
    else if (Array.isArray(value)) this.#addList(value);
    else this.#addObject(value);
  }

  addEvidence({ kinds, element, fields = [] }: Evidence): void {
    for (const kind of kinds) this.#kinds.add(kind);
    if (element) this.#element ??= new TypeDetector();
    if (element) this.#element?.addEvidence(element);
    for (const [name, field] of fields) this.#fieldOf(name)?.addEvidence(field);
  }

  evidence(): Evidence {
    const fields = [...this.#fields].map(([name, field]) => [name, field.evidence()] as const);
    return {
      kinds: [...this.#kinds],
      element: this.#element?.evidence(),
      fields: fields.length > 0 ? fields : undefined,
    };
  }

  shape(): Shape {
    const kinds = [...this.#kinds].sort().join();
    if (kinds === 'list') return { element: this.#element?.shape() ?? 'VARCHAR' };
    const names = new Set([...this.#fields.keys()].map((name) => name.toLowerCase()).filter(Boolean));
    const isStruct =
      kinds === 'object' && names.size > 0 && names.size === this.#fields.size && names.size < MOST_FIELDS;
    if (isStruct) return { fields: [...this.#fields].map(([name, field]) => [name, field.shape()]) };
    if (this.#kinds.has('list') || this.#kinds.has('object')) return 'JSON';
    return MIXTURES[kinds] ?? (this.#kinds.size === 1 ? kinds : 'VARCHAR');
  }

  #addList(values: readonly unknown[]): void {
    this.#kinds.add('list');
    this.#element ??= new TypeDetector();
    for (const value of values) this.#element.addJson(value);
  }

  #addObject(object: object): void {
    this.#kinds.add('object');
    for (const [name, value] of Object.entries(object)) this.#fieldOf(name)?.addJson(value);
  }

  #fieldOf(name: string): TypeDetector | undefined {
    if (!this.#fields.has(name) && this.#fields.size < MOST_FIELDS) this.#fields.set(name, new TypeDetector());
    return this.#fields.get(name);
  }
}
