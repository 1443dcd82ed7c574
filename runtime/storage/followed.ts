// Reads a file that a stream follows. It may be renamed, copied and truncated, or compressed while it is read.
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isS3 } from '../../api/fields.ts';
import { JobError } from '../../common/errors.ts';
import { compressionOf, isDamaged, SIGNATURE_BYTES } from './compression.ts';
import { FileChanged, type FollowedFile, folderOf, type StoredFile, shownPath } from './file.ts';
import { AS_STORED, OpenFile } from './open-file.ts';
import { realPathOf } from './path-match.ts';
import { storageOf } from './storage-choice.ts';

const SEARCH_PAUSE_MS = 50;
/** A file system's clock advances in steps. */
const CLOCK_STEP_MS = 20;

export const DATA_LOSS_CURE = 'Put the file back, or set stream.failOnDataLoss to false to go on without its lines.';

export function linesLost(path: string, what: string): JobError {
  return new JobError('DataLost', `${shownPath(path)} ${what}. ${DATA_LOSS_CURE}`);
}

/**
 * How much a search that began at `start` and missed a file says that it is gone, as a share of 1. A file that is renamed
 * while its folder is searched may be missed, so a search in a folder that changed meanwhile says little.
 */
export async function certaintyOfMiss(folder: string, start: number): Promise<number> {
  const changed = isS3(folder) ? 0 : ((await stat(folder).catch(() => undefined))?.mtimeMs ?? 0);
  return changed < start - CLOCK_STEP_MS ? 3 / 8 : 1 / 32;
}

function sharedLength(one: string, other: string): number {
  let length = 0;
  while (length < one.length && one[length] === other[length]) length++;
  return length;
}

/** `candidate` as the place of `file`, if it has all of its content. */
function placeIn(file: FollowedFile, candidate: StoredFile, signal: AbortSignal): Promise<FollowedFile | undefined> {
  const { fingerprint } = file.followed;
  return OpenFile.with(candidate, signal, async (opened): Promise<FollowedFile | undefined> => {
    const packed = compressionOf(await opened.read(AS_STORED, 0, SIGNATURE_BYTES));
    for (const compression of new Set([undefined, packed])) {
      if (!(await opened.matches(fingerprint, compression))) continue;
      const last = await opened.read({ compression, hole: fingerprint.hole }, file.bytes - 1, file.bytes);
      if (last.length > 0) return { ...file, followed: { ...file.followed, stored: candidate, compression } };
    }
    return undefined;
  });
}

/** It looks where the file was, then in its folder and that of a link's target, and then among all files of its input. */
export async function locate(file: FollowedFile, signal: AbortSignal): Promise<FollowedFile | undefined> {
  const { stored, input } = file.followed;
  const storage = await storageOf(stored.path);
  const isLink = (): boolean => !isS3(stored.path) && realPathOf(stored.path) !== stored.path;
  const listings = [
    async () => [await storage.find(stored.path, signal)].filter((one) => one !== undefined),
    () => storage.listFolder(folderOf(stored.path), signal),
    async () => (isLink() ? storage.listFolder(folderOf(realPathOf(stored.path)), signal) : []),
    () => storage.list(input, signal),
  ];
  const likeness = ({ path }: StoredFile): number => sharedLength(path, stored.path);
  for (let certainty = 0; certainty < 1; await sleep(SEARCH_PAUSE_MS, undefined, { signal })) {
    const start = Date.now();
    for (const listing of listings) {
      for (const candidate of (await listing()).sort((a, b) => likeness(b) - likeness(a))) {
        const found = await placeIn(file, candidate, signal).catch((error: unknown) => {
          const isStranger = candidate.path !== stored.path && error instanceof JobError;
          return error instanceof FileChanged || isDamaged(error) || isStranger ? undefined : Promise.reject(error);
        });
        if (found) return found;
      }
    }
    certainty += await certaintyOfMiss(folderOf(stored.path), start);
  }
  return undefined;
}

/** It ends early if the file no longer has the content. */
async function* readInPlace({ followed }: FollowedFile, start: number, end: number, signal: AbortSignal) {
  const { stored, fingerprint, compression } = followed;
  const opened = await OpenFile.open(stored, signal);
  const isIntact = async (): Promise<boolean> => isS3(stored.path) || opened.matches(fingerprint, compression);
  try {
    if (compression && !(await isIntact())) return;
    for await (const chunk of opened.chunks({ compression, hole: fingerprint.hole }, start, end)) {
      // A plain file may be truncated and written again at any moment, so each chunk is checked after it was read.
      if (!compression && !(await isIntact())) return;
      yield chunk;
    }
  } finally {
    await opened.close();
  }
}

export async function* readFollowed(
  file: FollowedFile,
  start: number,
  end: number,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  let at = start;
  for (let place: FollowedFile | undefined = file; place; place = await locate(place, signal)) {
    try {
      for await (const chunk of readInPlace(place, at, end, signal)) {
        at += chunk.length;
        yield chunk;
      }
    } catch (error) {
      if (!(error instanceof FileChanged)) throw error;
    }
    if (at >= end) return;
  }
  throw linesLost(file.path, 'was deleted or cut short while it was read');
}
