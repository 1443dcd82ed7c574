// Staging for an output folder in S3. A table waits there as a multipart upload, which shows only once it is completed.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, readFile, rm, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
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
import { locate, s3Cause, s3Client, statusOf } from '../storage/s3-client.ts';
import { outputError, STAGING, type Staging } from './staging.ts';

const [PART_BYTES, MOST_PARTS, PARTS_AT_ONCE] = [8 * MiB, 10_000, 3];
const CLEAN_UP_MS = 10_000;

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  '.csv': 'text/csv; charset=utf-8',
  '.json': 'application/json',
  '.jsonl': 'application/x-ndjson',
};

interface Upload {
  readonly UploadId: string | undefined;
  Parts: CompletedPart[];
}

/** The body and its digest, by which the server refuses one that was damaged on the way. */
function checked(Body: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') };
}

export class S3Staging implements Staging {
  readonly folder: string;
  readonly root: string;
  readonly #runId: string;
  readonly #signal: AbortSignal;
  readonly #uploads = new Map<string, Upload>();

  /** `signal` cancels an upload, but never the publishing. */
  constructor(folder: string, { runId, scratch, signal }: { runId: string; scratch: string; signal: AbortSignal }) {
    this.folder = folder.replace(/\/+$/, '');
    this.root = join(scratch, 'output');
    this.#runId = runId;
    this.#signal = signal;
  }

  async create(): Promise<void> {
    const probe = `${STAGING}/${this.#runId}`;
    await mkdir(this.root, { recursive: true });
    await this.#send((s3) => s3.send(new PutObjectCommand({ ...this.#place(probe), Body: Buffer.alloc(0) })));
    await this.delete(probe);
  }

  async hold(name: string): Promise<void> {
    const [path, place, options] = [join(this.root, name), this.#place(name), { abortSignal: this.#signal }];
    const { size } = await stat(path);
    const partBytes = Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS));
    const starts = Array.from({ length: Math.max(1, Math.ceil(size / partBytes)) }, (_, part) => part * partBytes);
    await this.#send(async (s3) => {
      const { UploadId } = await s3.send(
        new CreateMultipartUploadCommand({ ...place, ContentType: CONTENT_TYPES[extname(name)] }),
      );
      const upload: Upload = { UploadId, Parts: [] };
      this.#uploads.set(name, upload);
      const limit = pLimit(PARTS_AT_ONCE);
      const send = async (start: number, index: number): Promise<CompletedPart> => {
        const body = checked(await buffer(createReadStream(path, { start, end: start + partBytes - 1 })));
        const { ETag } = await s3.send(
          new UploadPartCommand({ ...place, UploadId, PartNumber: index + 1, ...body }),
          options,
        );
        return { ETag, PartNumber: index + 1 };
      };
      upload.Parts = await limit.map(starts, send).finally(() => limit.clearQueue());
    });
    await rm(path);
  }

  async moveIn(name: string): Promise<void> {
    const place = this.#place(name);
    const { UploadId, Parts } = this.#uploads.get(name) ?? {};
    await this.#send(async (s3) => {
      if (Parts) return s3.send(new CompleteMultipartUploadCommand({ ...place, UploadId, MultipartUpload: { Parts } }));
      const body = checked(await readFile(join(this.root, name)));
      return s3.send(new PutObjectCommand({ ...place, ...body, ContentType: CONTENT_TYPES[extname(name)] }));
    });
    this.#uploads.delete(name);
  }

  async has(name: string): Promise<boolean> {
    return (await this.#ifExists((s3) => s3.send(new HeadObjectCommand(this.#place(name))))) !== undefined;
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
    const options = { abortSignal: AbortSignal.timeout(CLEAN_UP_MS) };
    const aborts = [...this.#uploads].map(([name, { UploadId }]) =>
      this.#send((s3) => s3.send(new AbortMultipartUploadCommand({ ...this.#place(name), UploadId }), options)),
    );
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
      throw outputError(this.folder, this.#signal.aborted ? this.#signal.reason : new Error(s3Cause(error)));
    }
  }
}
