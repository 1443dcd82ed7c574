// What a job expects of an input, and how a file's columns are matched to that.
import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { JobError } from '../../../api/errors.ts';

export const inputColumn = z.object({
  name: z.string(),
  /** `id` is a 64-bit integer, `ids` a list of them, and `textId` is text that identifies something. */
  type: z.enum(['id', 'ids', 'textId', 'text', 'integer', 'day', 'time']),
  /** Values that mean "absent" in this column, in any file format. */
  absent: z.array(z.string()).readonly().optional(),
});
export type InputColumn = z.output<typeof inputColumn>;

export interface InputTable {
  /** All columns, in the order of a file with no header. */
  readonly columns: readonly InputColumn[];
  /** The job reads these, and a file must have them. */
  readonly required: readonly string[];
  /** The job reads these too, as absent where a file lacks them. Any other column is neither read nor checked. */
  readonly optional?: readonly string[];
  /** A file with no header may stop after this many columns, if all its lines do. By default it needs all. */
  readonly fewestFields?: number;
}

export const SQL_TYPES: Readonly<Record<InputColumn['type'], string>> = {
  id: 'BIGINT',
  ids: 'BIGINT[]',
  textId: 'VARCHAR',
  text: 'VARCHAR',
  integer: 'BIGINT',
  day: 'DATE',
  time: 'TIMESTAMP',
};

export function usedColumns({ columns, required, optional = [] }: InputTable): InputColumn[] {
  return columns.filter(({ name }) => required.includes(name) || optional.includes(name));
}

/** `Session ID`, `sessionId` and Hive's `actions.session_id` are all one name. */
function plain(heading: string): string {
  return heading
    .replace(/^\w+\.(?=[A-Za-z])/, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

export function columnNamed({ columns }: InputTable, heading: string): string | undefined {
  return columns.find(({ name }) => plain(name) === plain(heading))?.name;
}

export interface Matched {
  /** For each heading, the used column that it holds. */
  readonly fields: (string | null)[];
  readonly warnings: string[];
}

export function matchHeadings(table: InputTable, headings: readonly string[], file: string): Matched {
  const used = usedColumns(table).map(({ name }) => name);
  const known = headings.map((heading) => columnNamed(table, heading));
  const fields = known.map((name) => (name !== undefined && used.includes(name) ? name : null));
  const twice = fields.find((name, index) => name !== null && fields.indexOf(name) !== index);
  if (twice) throw new JobError('MalformedInput', `${file} has two columns named ${twice}.`);

  const missing = table.required.filter((name) => !fields.includes(name));
  if (missing.length > 0) {
    const present = headings.map((heading) => JSON.stringify(heading)).join(', ');
    throw new JobError('MalformedInput', `${file} has no column ${missing.join(' or ')}. Its columns are ${present}.`);
  }

  const strangers = headings.filter((_, index) => known[index] === undefined);
  const warnings = used.flatMap((name) => {
    const near =
      !fields.includes(name) && strangers.find((heading) => distance(plain(heading), plain(name)) <= name.length / 5);
    return near ? [`${file} has a column "${near}" but no ${name}, so ${name} is read as absent.`] : [];
  });
  return { fields, warnings };
}
