// Notices where two stray quotes in a raw log, as in `"big tv` and `tv 55"`, pass for one field and swallow the rows between.
import { literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { DelimitedLayout } from '../file-group.ts';
import { UnreadableText } from '../malformed-rows.ts';
import { countLineBreaks } from './tokenizer.ts';

/** In a narrow table, real prose could have a row's number of commas on each of its lines. */
export function canTellStrayQuotes(delimiter: string, width: number): boolean {
  return width >= (',; '.includes(delimiter) ? 7 : 2);
}

/** Such a field has exactly a row's separators for each of its line breaks. */
export function holdsRows(field: string, { delimiter, headings }: DelimitedLayout): boolean {
  const breaks = countLineBreaks(field);
  return breaks > 0 && field.split(delimiter).length - 1 === breaks * (headings.length - 1);
}

export function holdsRowsSql(field: Sql, { delimiter, headings }: DelimitedLayout): Sql {
  const count = (text: string): Sql => sql`(len(string_split(${field}, ${literal(text)})) - 1)`;
  const perRow = raw(String(headings.length - 1));
  return sql`if(contains(${field}, chr(10)), ${count(delimiter)} = ${count('\n')} * ${perRow}, false)`;
}

export function strayQuoteError(input: string, line: number): UnreadableText {
  const advice = `Set inputs.${input}.quoted to false if the file's quotes are only text, or to true if the field is right.`;
  return new UnreadableText(line, `has a quoted field that seems to hold whole rows. ${advice}`);
}
