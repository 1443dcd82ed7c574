// Parses JSON without rounding its numbers, which `JSON.parse` does above 2^53.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/gs;
// No key of real data looks like this.
const MARK = '\u0000number';

/** `numberOf` gets each number's text. */
export function parseExactJson(text: string, numberOf: (text: string) => unknown): unknown {
  const marked = text.replace(TOKEN, (token) => (token.startsWith('"') ? token : JSON.stringify({ [MARK]: token })));
  return JSON.parse(marked, (_key, value) => (typeof value?.[MARK] === 'string' ? numberOf(value[MARK]) : value));
}

/** One spelling for each string and for each number. */
function canonical(token: string): string {
  if (token.startsWith('"')) return JSON.stringify(JSON.parse(token));
  const [, sign, whole = '', fraction = '', exponent = '0'] = /^(-?)(\d+)\.?(\d*)(?:e(.*))?$/i.exec(token) ?? [];
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return '0';
  return `${sign}0.${digits.replace(/(?<=[1-9])0+$/, '')}e${Number(exponent) + digits.length - fraction.length}`;
}

/** Whether a document that was parsed and printed again, with its keys in any order, has kept every string and number. */
export function isSameJson(original: string, reprinted: string): boolean {
  const tokensOf = (text: string): string => (text.match(TOKEN) ?? []).map(canonical).sort().join();
  return tokensOf(original) === tokensOf(reprinted);
}
