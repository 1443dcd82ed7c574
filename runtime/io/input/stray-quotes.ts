// Notices where two stray quotes in a raw log, as in `"big tv` and `tv 55"`, pass for one field and swallow the rows between.
import { JobError } from '../../../api/errors.ts';
import { literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { TextLayout } from './split.ts';
import { countLineBreaks } from './tokenizer.ts';

/** In a narrow table, real prose could have a row's number of commas on each of its lines. */
export function canTellStrayQuotes(delimiter: string, width: number): boolean {
  return width >= (',; '.includes(delimiter) ? 7 : 2);
}

/** Such a field has exactly a row's separators for each of its line breaks. */
export function holdsRows(field: string, { delimiter, fields }: TextLayout): boolean {
  const breaks = countLineBreaks(field);
  return breaks > 0 && field.split(delimiter).length - 1 === breaks * (fields.length - 1);
}

export function holdsRowsSql(field: Sql, { delimiter, fields }: TextLayout): Sql {
  const count = (text: string): Sql => sql`(len(string_split(${field}, ${literal(text)})) - 1)`;
  const perRow = raw(String(fields.length - 1));
  return sql`if(contains(${field}, chr(10)), ${count(delimiter)} = ${count('\n')} * ${perRow}, false)`;
}

export function strayQuoteError(input: string, place: string): JobError {
  const advice = `Set inputs.${input}.quoted to false if the file's quotes are only text, or to true if the field is right.`;
  return new JobError(
    'MalformedInput',
    `Input "${input}": ${place} has a quoted field that seems to hold whole rows. ${advice}`,
  );
}
