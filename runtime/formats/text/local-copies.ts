// Writes pieces of text to local files for DuckDB, which reads no byte range, no other encoding and no S3.
import { createWriteStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import pLimit from 'p-limit';
import { JobError } from '../../../common/errors.ts';
import { fileList, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { shownPath } from '../../storage/file.ts';
import { OPEN_FILES } from '../../storage/storage.ts';
import type { GroupRead } from '../decoded-rows.ts';
import type { Piece, TextLayout } from '../file-group.ts';
import { UnreadableText } from '../malformed-rows.ts';
import { sourceOf } from '../provenance.ts';
import { placesIn } from './stream.ts';
import type { Dialect } from './tokenizer.ts';

/** Only pieces below this are copied side by side. They wait on the storage, and larger ones would fill the heap. */
const SMALL_BYTES = 2 ** 17;

type Content = (piece: Piece) => AsyncIterable<Buffer | string>;

/** After a failure no more copies begin, and it is thrown once those under way have ended. */
export async function copyAll<T>(
  items: readonly T[],
  sizeOf: (item: T) => number,
  copy: (item: T, index: number) => Promise<void>,
): Promise<void> {
  const small = pLimit(OPEN_FILES);
  const large = pLimit(1);
  const errors: unknown[] = [];
  const attempt = async (item: T, index: number): Promise<void> => {
    if (errors.length === 0) await copy(item, index).catch((error: unknown) => errors.push(error));
  };
  await Promise.all(items.map((item, index) => (sizeOf(item) < SMALL_BYTES ? small : large)(attempt, item, index)));
  if (errors.length > 0) throw errors[0];
}

export async function withCopies<T>(
  read: GroupRead<TextLayout>,
  contentOf: Content,
  use: (paths: string[]) => Promise<T>,
): Promise<T> {
  const { pieces, folder, signal } = read;
  const copies = join(folder, 'text');
  const paths = pieces.map((_, index) => join(copies, String(index)));
  const copy = async (piece: Piece, index: number): Promise<void> => {
    try {
      await pipeline(contentOf(piece), createWriteStream(paths[index] as string), { signal });
    } catch (error) {
      if (!(error instanceof UnreadableText)) throw error;
      const [line] = await placesIn(read)(piece, [error.line], signal);
      throw new JobError('MalformedInput', `${shownPath(sourceOf(piece))}, ${line} ${error.message}`);
    }
  };
  await mkdir(copies, { recursive: true });
  try {
    await copyAll(pieces, ({ start, end }) => end - start, copy);
    return await use(paths);
  } finally {
    await rm(copies, { recursive: true, force: true });
  }
}

/** All fields as text, and the number of each row's file as `__piece`. */
export function readCopies(
  paths: readonly string[],
  names: readonly string[],
  dialect: Dialect,
  lineBytes: number,
): Sql {
  const quote = literal(dialect.quoted ? '"' : '');
  const columns = list(names.map((name) => sql`${id(name)}: 'VARCHAR'`));
  // With the default `nullstr`, DuckDB lets a line have one field too many if that is empty.
  return sql`SELECT *, file_index::INTEGER AS __piece
    FROM read_csv(${fileList(paths)}, auto_detect = false, header = false, delim = ${literal(dialect.delimiter)},
      quote = ${quote}, escape = ${quote}, nullstr = chr(2), strict_mode = true, compression = 'none',
      max_line_size = ${raw(String(lineBytes))}, buffer_size = ${raw(String(2 * lineBytes))},
      hive_partitioning = false, columns = {${columns}})`;
}
