// Staging for an output folder in S3. A table waits there as a multipart upload, which shows only once it is completed.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, readFile, rm, stat } from 'node:fs/promises';
import { basename, extname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { JobError } from '../../../common/errors.ts';
import { MiB } from '../../../common/memory.ts';
import { StorageError } from '../file.ts';
import { locate, s3Client, s3Error, statusOf } from '../s3-client.ts';
import { fenced } from './s3-fence.ts';
import {
  type Fence,
  LEASE_PREFIX,
  type LeaseEntry,
  outputError,
  STAGING,
  type Staging,
  type StagingOptions,
  UPLOADS,
  type WrittenFile,
} from './staging.ts';

const PART_BYTES = 8 * MiB;
const MOST_PARTS = 10_000;
const PARTS_AT_ONCE = 3;
const CLEAN_UP_MS = 10_000;
/** A store checks a fence when a request begins, so a fenced request must be short enough to leave in one piece. */
const LONGEST_FENCED_BODY = 32 * 1024;
const CONFLICT_WAITS_MS = [50, 200, 1000, 3000];

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  '.csv': 'text/csv; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.json': 'application/json',
  '.jsonl': 'application/x-ndjson',
};

/** The body and its digest, by which the server refuses one that was damaged on the way. Object Lock demands it. */
function checked(Body: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') };
}

type Upload = Extract<WrittenFile['held'], { upload: string }>;

export class S3Staging implements Staging {
  readonly folder: string;
  readonly root: string;
  readonly #runId: string;
  readonly #signal: AbortSignal;
  readonly #uploads = new Map<string, WrittenFile>();
  #honoursConditions = false;

  /** `signal` cancels an upload, but never the publishing. */
  constructor(folder: string, { runId, scratch, signal }: StagingOptions) {
    this.folder = folder.replace(/\/+$/, '');
    this.root = join(scratch, UPLOADS, createHash('sha256').update(this.folder).digest('hex').slice(0, 16));
    this.#runId = runId;
    this.#signal = signal;
  }

  async create(): Promise<void> {
    const probe = `${STAGING}/${this.#runId}`;
    await mkdir(this.root, { recursive: true });
    await this.#putEmpty(probe);
    await this.delete(probe);
  }

  async hold(name: string, path: string, abortSignal = this.#signal): Promise<WrittenFile> {
    const place = this.#place(name);
    const { size: bytes } = await stat(path);
    const partBytes = Math.max(PART_BYTES, Math.ceil(bytes / MOST_PARTS));
    const starts = Array.from({ length: Math.max(1, Math.ceil(bytes / partBytes)) }, (_, part) => part * partBytes);
    const creation = new CreateMultipartUploadCommand({ ...place, ContentType: CONTENT_TYPES[extname(name)] });
    const { UploadId = '' } = await this.#send((s3) => s3.send(creation));
    const send = async (start: number, index: number): Promise<{ ETag?: string; PartNumber: number }> => {
      const body = checked(await buffer(createReadStream(path, { start, end: start + partBytes - 1 })));
      const part = new UploadPartCommand({ ...place, UploadId, PartNumber: index + 1, ...body });
      return { ETag: (await this.#send((s3) => s3.send(part, { abortSignal }))).ETag, PartNumber: index + 1 };
    };
    const limit = pLimit(PARTS_AT_ONCE);
    try {
      return { name, bytes, held: { upload: UploadId, parts: await limit.map(starts, send) } };
    } catch (error) {
      limit.clearQueue();
      await this.discard({ name, bytes, held: { upload: UploadId, parts: [] } });
      throw error;
    } finally {
      await rm(path, { force: true });
    }
  }

  adopt(file: WrittenFile): void {
    this.#uploads.set(file.name, file);
  }

  async discard({ name, held }: WrittenFile): Promise<void> {
    if (!('upload' in held)) return;
    const abort = new AbortMultipartUploadCommand({ ...this.#place(name), UploadId: held.upload });
    await this.#send((s3) => s3.send(abort, { abortSignal: AbortSignal.timeout(CLEAN_UP_MS) })).catch(() => undefined);
  }

  async moveIn(name: string, fence?: Fence): Promise<void> {
    const path = join(this.root, name);
    if (fence && !this.#uploads.has(name) && (await stat(path)).size > LONGEST_FENCED_BODY)
      this.adopt(await this.hold(name, path, new AbortController().signal));
    const held = this.#uploads.get(name)?.held;
    if (held && 'upload' in held) return this.#complete(name, held, fence);
    const body = checked(await readFile(path));
    const put = new PutObjectCommand({ ...this.#place(name), ...body, ContentType: CONTENT_TYPES[extname(name)] });
    await this.#send((s3) => s3.send(fenced(put, s3, fence)));
  }

  async putIfAbsent(name: string, text: string): Promise<boolean> {
    await this.#requireConditionalWrites();
    // The SDK may have sent it twice.
    return (await this.#putUnlessTaken(name, text)) || (await this.read(name)) === text;
  }

  /** An object lasts once it is there. */
  async flush(): Promise<void> {}

  async sizeOf(name: string): Promise<number | undefined> {
    return (await this.#ifExists((s3) => s3.send(new HeadObjectCommand(this.#place(name)))))?.ContentLength;
  }

  read(name: string): Promise<string | undefined> {
    return this.#ifExists(async (s3) =>
      (await s3.send(new GetObjectCommand(this.#place(name)))).Body?.transformToString(),
    );
  }

  async delete(name: string, fence?: Fence): Promise<void> {
    await this.#ifExists((s3) => s3.send(fenced(new DeleteObjectCommand(this.#place(name)), s3, fence)));
  }

  async leaseEntries(): Promise<LeaseEntry[]> {
    const { Bucket, Key: Prefix } = this.#place(`${STAGING}/${LEASE_PREFIX}`);
    const { Contents = [] } = await this.#send((s3) => s3.send(new ListObjectsV2Command({ Bucket, Prefix })));
    return Contents.map(({ Key = '', LastModified = new Date() }) => ({ name: basename(Key), created: LastModified }));
  }

  addLeaseEntry(name: string): Promise<void> {
    return this.#putEmpty(`${STAGING}/${name}`);
  }

  deleteLeaseEntry(name: string): Promise<void> {
    return this.delete(`${STAGING}/${name}`);
  }

  async remove(): Promise<void> {
    const aborts = [...this.#uploads.values()].map((file) => this.discard(file));
    this.#uploads.clear();
    await Promise.allSettled([...aborts, rm(this.root, { recursive: true, force: true })]);
  }

  async #putEmpty(name: string): Promise<void> {
    await this.#send((s3) => s3.send(new PutObjectCommand({ ...this.#place(name), ...checked(Buffer.alloc(0)) })));
  }

  /** Amazon may accept an upload and still keep an object that was written while the upload waited. */
  async #complete(name: string, { upload, parts }: Upload, fence: Fence | undefined): Promise<void> {
    const place = this.#place(name);
    const completion = new CompleteMultipartUploadCommand({
      ...place,
      UploadId: upload,
      MultipartUpload: { Parts: parts },
    });
    const { ETag } = await this.#send((s3) => s3.send(fenced(completion, s3, fence)));
    this.#uploads.delete(name);
    if (!fence) return;
    const stored = await this.#ifExists((s3) => s3.send(new HeadObjectCommand(place)));
    if (stored?.ETag?.replaceAll('"', '') === ETag?.replaceAll('"', '')) return;
    throw outputError(this.folder, new StorageError(`another write to ${name} took the place of this run's`));
  }

  /** 409 means that another request for the key was under way, and says nothing of who has it. */
  async #putUnlessTaken(name: string, text: string): Promise<boolean> {
    const object = { ...this.#place(name), ...checked(Buffer.from(text)), IfNoneMatch: '*' };
    for (const waitMs of [0, ...CONFLICT_WAITS_MS]) {
      await sleep(waitMs);
      const status = await this.#send((s3) =>
        s3.send(new PutObjectCommand(object)).then(
          () => 200,
          (error: unknown) => ([409, 412].includes(statusOf(error) ?? 0) ? statusOf(error) : Promise.reject(error)),
        ),
      );
      if (status !== 409) return status === 200;
    }
    throw outputError(this.folder, new StorageError(`S3 keeps answering 409, a conflict, for ${name}`));
  }

  /** Some stores take `If-None-Match` and overwrite all the same. */
  async #requireConditionalWrites(): Promise<void> {
    if (this.#honoursConditions) return;
    const probe = `${STAGING}/${this.#runId}`;
    await this.#putEmpty(probe);
    this.#honoursConditions = !(await this.#putUnlessTaken(probe, ''));
    await this.delete(probe);
    if (this.#honoursConditions) return;
    throw new JobError(
      'OutputFailed',
      `The store of ${this.folder} ignores If-None-Match, so two drivers could both commit there. ` +
        'Keep the checkpoint on a volume, or in a store with conditional writes.',
    );
  }

  #place(name: string): { Bucket: string; Key: string } {
    return locate(`${this.folder}/${name}`);
  }

  #ifExists<T>(request: (s3: S3Client) => Promise<T>): Promise<T | undefined> {
    return this.#send((s3) =>
      request(s3).catch((error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error))),
    );
  }

  async #send<T>(request: (s3: S3Client) => Promise<T>): Promise<T> {
    try {
      return await request(await s3Client());
    } catch (error) {
      throw outputError(this.folder, this.#signal.aborted ? this.#signal.reason : s3Error(error));
    }
  }
}
