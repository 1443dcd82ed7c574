// The provenance of a stream's rows: the file or partition of each, so that those which it sets aside keep their source.
import { appendFile, writeFile } from 'node:fs/promises';
import { type Column, id, list, literal, raw, type Sql, sql } from '../kernel/sql.ts';
import type { GroupRead, Scannable } from './decoded-rows.ts';
import type { Piece } from './file-group.ts';

export const SOURCE: Column = { name: '_quern_source', type: 'VARCHAR' };
export const MALFORMED_COLUMNS: readonly Column[] = ['source', 'place', 'cause', 'row'].map((name) => ({
  name,
  type: 'VARCHAR',
}));

/** Names rows of a piece within their file, such as `line 12`, given their `__line`. */
export type Places = (piece: Piece, lines: readonly number[], signal: AbortSignal) => Promise<string[]>;

export const sourceOf = ({ file, origin }: Piece): string => origin?.source ?? file.path;

/** Writes the malformed rows to a local file with their places and causes in words, and gives the query that reads it. */
export async function malformedRows(rows: Scannable, read: GroupRead, placesOf: Places): Promise<Sql> {
  const { kernel, pieces, folder, signal } = read;
  const path = `${folder}/malformed.jsonl`;
  const query = sql`SELECT __piece, __line, __fault, __row FROM (${rows.sql}) WHERE __fault IS NOT NULL`;
  let longest = 2 ** 16;
  const write = async (some: readonly unknown[][]): Promise<void> => {
    for (const index of new Set(some.map(([piece]) => piece))) {
      const piece = pieces[Number(index)] as Piece;
      const own = some.filter(([other]) => other === index);
      const numbers = own.map(([, line]) => Number(line));
      const places = await placesOf(piece, numbers, signal);
      const lines = own.map(([, , fault, row], at) => {
        const cause = rows.describe(String(fault)).replace(/^,? /, '');
        return `${JSON.stringify({ source: sourceOf(piece), place: places[at], cause, row })}\n`;
      });
      for (const line of lines) longest = Math.max(longest, Buffer.byteLength(line));
      await appendFile(path, lines.join(''));
    }
  };
  await writeFile(path, '');
  await kernel.stream(query, write, signal);
  const columns = list(MALFORMED_COLUMNS.map(({ name }) => sql`${id(name)}: 'VARCHAR'`));
  return sql`FROM read_json(${literal(path)}, format = 'newline_delimited', hive_partitioning = false,
    maximum_object_size = ${raw(String(2 * longest))}, columns = {${columns}})`;
}
