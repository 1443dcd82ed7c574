// Staging for an output folder in S3. A table waits there as a multipart upload, which shows only once it is completed.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, readFile, rm, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { MiB } from '../../../api/memory.ts';
import { locate, s3Client, s3Error, statusOf } from '../storage/s3-client.ts';
import { outputError, STAGING, type Staging, type StagingOptions, UPLOADS, type WrittenFile } from './staging.ts';

const [PART_BYTES, MOST_PARTS, PARTS_AT_ONCE] = [8 * MiB, 10_000, 3];
const CLEAN_UP_MS = 10_000;

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  '.csv': 'text/csv; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.json': 'application/json',
  '.jsonl': 'application/x-ndjson',
};

/** The body and its digest, by which the server refuses one that was damaged on the way. */
function checked(Body: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') };
}

export class S3Staging implements Staging {
  readonly folder: string;
  readonly root: string;
  readonly #runId: string;
  readonly #signal: AbortSignal;
  readonly #uploads = new Map<string, WrittenFile>();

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
    await this.#send((s3) => s3.send(new PutObjectCommand({ ...this.#place(probe), Body: Buffer.alloc(0) })));
    await this.delete(probe);
  }

  async hold(name: string, path: string): Promise<WrittenFile> {
    const [place, options] = [this.#place(name), { abortSignal: this.#signal }];
    const { size: bytes } = await stat(path);
    const partBytes = Math.max(PART_BYTES, Math.ceil(bytes / MOST_PARTS));
    const starts = Array.from({ length: Math.max(1, Math.ceil(bytes / partBytes)) }, (_, part) => part * partBytes);
    const creation = new CreateMultipartUploadCommand({ ...place, ContentType: CONTENT_TYPES[extname(name)] });
    const { UploadId = '' } = await this.#send((s3) => s3.send(creation));
    const send = async (start: number, index: number): Promise<{ ETag?: string; PartNumber: number }> => {
      const body = checked(await buffer(createReadStream(path, { start, end: start + partBytes - 1 })));
      const part = new UploadPartCommand({ ...place, UploadId, PartNumber: index + 1, ...body });
      return { ETag: (await this.#send((s3) => s3.send(part, options))).ETag, PartNumber: index + 1 };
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

  async moveIn(name: string): Promise<void> {
    const place = this.#place(name);
    const held = this.#uploads.get(name)?.held;
    const { upload: UploadId, parts: Parts } = held && 'upload' in held ? held : {};
    await this.#send(async (s3) => {
      if (Parts) return s3.send(new CompleteMultipartUploadCommand({ ...place, UploadId, MultipartUpload: { Parts } }));
      const body = checked(await readFile(join(this.root, name)));
      return s3.send(new PutObjectCommand({ ...place, ...body, ContentType: CONTENT_TYPES[extname(name)] }));
    });
    this.#uploads.delete(name);
  }

  async putIfAbsent(name: string, text: string): Promise<boolean> {
    const put = new PutObjectCommand({ ...this.#place(name), ...checked(Buffer.from(text)), IfNoneMatch: '*' });
    const isTaken = (error: unknown): boolean => statusOf(error) === 412 || statusOf(error) === 409;
    const isNew = await this.#send((s3) =>
      s3.send(put).then(Boolean, (error: unknown) => (isTaken(error) ? false : Promise.reject(error))),
    );
    // The SDK may have sent it twice.
    return isNew || (await this.read(name)) === text;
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

  async delete(name: string): Promise<void> {
    await this.#ifExists((s3) => s3.send(new DeleteObjectCommand(this.#place(name))));
  }

  async remove(): Promise<void> {
    const aborts = [...this.#uploads.values()].map((file) => this.discard(file));
    this.#uploads.clear();
    await Promise.allSettled([...aborts, rm(this.root, { recursive: true, force: true })]);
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
