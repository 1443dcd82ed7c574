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
import { UnreadableText } from '../faults.ts';
import type { Piece, TextLayout } from '../split.ts';
import { sourceOf } from '../tracing.ts';
import { placesIn } from './places.ts';
import type { Dialect } from './tokenizer.ts';

/** Only pieces below this are copied side by side. They wait on the storage, and larger ones would fill the heap. */
const SMALL_BYTES = 2 ** 17;

type Content = (piece: Piece) => AsyncIterable<Buffer | string>;

export async function withCopies<T>(
  read: GroupRead<TextLayout>,
  contentOf: Content,
  use: (paths: string[]) => Promise<T>,
): Promise<T> {
  const { pieces, folder, signal } = read;
  const copies = join(folder, 'text');
  const small = pLimit(OPEN_FILES);
  const large = pLimit(1);
  let failure: { error: unknown } | undefined;
  const copy = async (piece: Piece, path: string): Promise<void> => {
    try {
      if (!failure) await pipeline(contentOf(piece), createWriteStream(path), { signal });
    } catch (error) {
      const [line] = error instanceof UnreadableText ? await placesIn(read)(piece, [error.line], signal) : [];
      const place = `${shownPath(sourceOf(piece.file))}, ${line}`;
      failure ??= { error: line ? new JobError('MalformedInput', `${place} ${(error as Error).message}`) : error };
    }
  };
  await mkdir(copies, { recursive: true });
  try {
    const paths = pieces.map((_, index) => join(copies, String(index)));
    const limitOf = ({ start, end }: Piece) => (end - start < SMALL_BYTES ? small : large);
    await Promise.all(pieces.map((piece, index) => limitOf(piece)(copy, piece, paths[index] as string)));
    if (failure) throw failure.error;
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
