// Objects in S3 as input files.
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  GetObjectCommand,
  type GetObjectCommandOutput,
  HeadObjectCommand,
  paginateListObjectsV2,
} from '@aws-sdk/client-s3';
import picomatch from 'picomatch';
import { JobError } from '../../common/errors.ts';
import { FileChanged, isData, refuseTableLog, type Storage, StorageError, type StoredFile } from './file.ts';
import { isRefusal, locate, s3Cause, s3Client, s3Error, statusOf } from './s3-client.ts';

/** The SDK retries a request, but not a body that breaks off. */
const RESUME_WAITS_MS = [100, 500, 2000];
const SILENCE_MS = 60_000;

async function objectAt(url: string, abortSignal: AbortSignal): Promise<StoredFile | undefined> {
  const place = locate(url);
  if (place.Key === '' || place.Key.endsWith('/')) return undefined;
  try {
    const { ContentLength = 0, ETag } = await (await s3Client()).send(new HeadObjectCommand(place), { abortSignal });
    return { path: url, bytes: ContentLength, version: ETag };
  } catch (error) {
    // A listing follows, and its answer has the cause of a refusal.
    if (statusOf(error) !== undefined && isRefusal(error)) return undefined;
    throw error;
  }
}

/** The objects whose keys begin with that of `url`, and that `accepts` by the rest of their key. */
async function objectsFrom(
  url: string,
  accepts: (key: string) => boolean,
  abortSignal: AbortSignal,
): Promise<StoredFile[]> {
  const { Bucket, Key: Prefix } = locate(url);
  const files: StoredFile[] = [];
  const pages = paginateListObjectsV2({ client: await s3Client() }, { Bucket, Prefix }, { abortSignal });
  for await (const { Contents = [] } of pages) {
    for (const { Key = '', Size = 0, ETag } of Contents) {
      const below = Key.slice(Prefix.lastIndexOf('/') + 1);
      if (Key.endsWith('/') || !accepts(below)) continue;
      const hidden = below.split('/').find((name) => !isData(name));
      if (hidden) refuseTableLog(url, hidden);
      else files.push({ path: `s3://${Bucket}/${Key}`, bytes: Size, version: ETag });
    }
  }
  return files;
}

async function objectsIn(folder: string, abortSignal: AbortSignal): Promise<StoredFile[]> {
  const { Bucket, Key: Prefix } = locate(`${folder}/`);
  const files: StoredFile[] = [];
  const client = await s3Client();
  const pages = paginateListObjectsV2({ client }, { Bucket, Prefix, Delimiter: '/' }, { abortSignal });
  for await (const { Contents = [] } of pages)
    for (const { Key, Size = 0, ETag } of Contents)
      files.push({ path: `s3://${Bucket}/${Key}`, bytes: Size, version: ETag });
  return files;
}

/** As on a disk, a name that exists is no pattern, and a folder that matches stands for all that is in it. */
async function expand(url: string, signal: AbortSignal): Promise<StoredFile[]> {
  const object = await objectAt(url, signal);
  // Some tools mark a folder with an empty object of its name.
  if (object && object.bytes > 0) return [object];
  const inside = await objectsFrom(url.replace(/\/?$/, '/'), () => true, signal);
  const special = url.search(/[*?[{]/);
  if (inside.length > 0 || special === -1) return inside.length === 0 && object ? [object] : inside;
  const pattern = url.slice(url.lastIndexOf('/', special) + 1).replace(/\/$/, '');
  return objectsFrom(url.slice(0, special), picomatch([pattern, `${pattern}/**`], { dot: true }), signal);
}

function readError(path: string, error: unknown): Error {
  if (statusOf(error) === 412) return new FileChanged(`${path} was replaced while the job ran.`);
  const message = `Cannot read ${path}: ${s3Cause(error)}`;
  if (statusOf(error) === 404) return new FileChanged(message);
  return isRefusal(error) ? new JobError('InputNotFound', message) : new StorageError(message);
}

/** A store may answer with the whole object, or with it unpacked, as GCS does for `Content-Encoding: gzip`. */
function isRange(answer: GetObjectCommandOutput, file: StoredFile, start: number, end: number): boolean {
  const { $metadata, ContentRange = '', ContentLength } = answer;
  if ($metadata.httpStatusCode !== 206) return start === 0 && end === file.bytes && ContentLength === file.bytes;
  return ContentRange.startsWith(`bytes ${start}-${end - 1}/`) && (ContentLength ?? end - start) === end - start;
}

function wrongBytes({ path }: StoredFile): JobError {
  return new JobError(
    'InputNotFound',
    `Cannot read ${path}: the store did not answer with the range of bytes that was asked for. ` +
      'If the object has a Content-Encoding such as gzip, store it without one.',
  );
}

async function bodyOf(file: StoredFile, start: number, end: number, abortSignal: AbortSignal): Promise<Readable> {
  const command = new GetObjectCommand({
    ...locate(file.path),
    Range: `bytes=${start}-${end - 1}`,
    IfMatch: file.version,
  });
  const answer = await (await s3Client()).send(command, { abortSignal }).catch((error: unknown) => {
    abortSignal.throwIfAborted();
    throw readError(file.path, error);
  });
  const body = answer.Body as Readable;
  if (isRange(answer, file, start, end)) return body;
  body.on('error', () => undefined).destroy();
  throw wrongBytes(file);
}

/** The clock runs only while we wait for the server, and not while the reader is busy. */
async function* untilSilent(body: Readable): AsyncGenerator<Buffer> {
  const watch = (): NodeJS.Timeout => setTimeout(() => body.destroy(new Error('it stopped sending')), SILENCE_MS);
  let timer = watch();
  try {
    for await (const chunk of body) {
      clearTimeout(timer);
      yield chunk;
      timer = watch();
    }
  } finally {
    clearTimeout(timer);
  }
}

async function* exactly(length: number, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let left = length;
  for await (const chunk of chunks) {
    left -= chunk.length;
    if (left < 0) break;
    yield chunk;
  }
  if (left !== 0) throw new Error(`its answer was not of the ${length} bytes that it announced`);
}

export const s3: Storage = {
  list: (url, signal) =>
    expand(url, signal).catch((error: unknown) => Promise.reject(error instanceof JobError ? error : s3Error(error))),

  // A role may be allowed to list only the input's own prefix.
  listFolder: (folder, signal) =>
    objectsIn(folder, signal).catch((error: unknown) => (isRefusal(error) ? [] : Promise.reject(s3Error(error)))),

  find: (url, signal) => objectAt(url, signal).catch((error: unknown) => Promise.reject(s3Error(error))),

  async *read(file, start, end, signal) {
    for (let [at, breaks] = [start, 0]; at < end; breaks++) {
      const body = await bodyOf(file, at, end, signal);
      try {
        for await (const chunk of exactly(end - at, untilSilent(body))) {
          at += chunk.length;
          breaks = 0;
          yield chunk;
        }
      } catch (error) {
        const wait = RESUME_WAITS_MS[breaks];
        if (wait === undefined) throw readError(file.path, error);
        await sleep(wait, undefined, { signal });
      }
    }
  },
};
