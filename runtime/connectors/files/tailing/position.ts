// How far a stream has read its files, and what one micro-batch reads. This is part of the checkpoint's format.
import { z } from 'zod';
import type { CheckpointFormat } from '../../../catalog/stream-source.ts';
import { fingerprint } from '../../../storage/fingerprint.ts';

/** A file that the stream knows. Sizes and offsets are those of its content. */
const trackedFile = z.object({
  /** These three are as the file was last seen. Version 1 of the checkpoint kept no path. */
  path: z.string(),
  inode: z.string().optional(),
  stamp: z.string(),
  /** Of lines, it covers those that were read, so that later ones may be corrected. */
  fingerprint,
  /** Set if its content is what it unpacks to, as for a log that was compressed after the stream had seen it. */
  compression: z.enum(['gzip', 'zstd']).optional(),
  size: z.number(),
  /** How far it is read, in bytes or in rows of Parquet, and whether that is all of `size`. */
  offset: z.number(),
  isRead: z.boolean(),
  /** Its size when a micro-batch's limits left some of it waiting. With less than that, lines are lost. */
  owed: z.number().optional(),
  /** The id of the file that it is a rotation's copy of. It is not read while that one has the same lines. */
  copyOf: z.string().optional(),
  /** Set once it has a name that a rotation gave it. */
  isRotated: z.boolean().optional(),
  /** When it was found to be gone, and whether an unknown file had its name then. */
  vanished: z.object({ at: z.number(), wasReplaced: z.boolean() }).optional(),
});
export type TrackedFile = z.output<typeof trackedFile>;

/** By an id that a file keeps for life. */
export type TrackedFiles = Map<string, TrackedFile>;

const filesPosition = z.object({
  kind: z.literal('files'),
  path: z.string(),
  files: z.record(z.string(), trackedFile),
  /** Set once the rotated logs that were there before the stream are among `files`, as read. */
  hasBaseline: z.boolean(),
});
export type FilesPosition = z.output<typeof filesPosition>;

/** Bytes of text, or with `isRows` rows of Parquet, from `start` up to the offset of `file`. */
const fileSlice = z.object({ id: z.string(), start: z.number(), isRows: z.boolean().optional(), file: trackedFile });
export type FileSlice = z.output<typeof fileSlice>;

const filesRange = z.object({ kind: z.literal('files'), slices: z.array(fileSlice) });
export type FilesRange = z.output<typeof filesRange>;

/** By a digest of each file's path: its offset, its size, whether that was all, its stamp and its head. */
const firstFilesPosition = z
  .object({
    kind: z.literal('files'),
    path: z.string(),
    seen: z.record(z.string(), z.tuple([z.number(), z.number(), z.boolean(), z.string(), z.string()])),
  })
  .transform(({ kind, path, seen }): FilesPosition => {
    const files = Object.entries(seen).map(([id, [offset, size, isRead, stamp, head]]) => [
      id,
      { path: '', stamp, fingerprint: { hole: 0, length: size, head }, size, offset, isRead },
    ]);
    return { kind, path, files: Object.fromEntries(files), hasBaseline: false };
  });

/** Its slices cannot be found again after a rotation. With none, the micro-batch is planned anew. */
const firstFilesRange = z
  .object({ kind: z.literal('files'), slices: z.array(z.object({ marks: z.unknown(), path: z.string() })) })
  .transform(({ kind }): FilesRange => ({ kind, slices: [] }));

/** Version 1 knew a file by its path. */
export function checkpointFormat(version: number): CheckpointFormat {
  if (version !== 1) return { position: filesPosition, range: filesRange };
  return { position: z.union([firstFilesPosition, filesPosition]), range: z.union([firstFilesRange, filesRange]) };
}
