// Copies whole objects out of S3, for a process that reads another job's results.
import { createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand, type S3ClientConfig } from '@aws-sdk/client-s3';
import { JobError } from '../../common/errors.ts';
import { locate, newS3Client, s3Cause, s3Client, statusOf } from './s3-client.ts';

const LONGEST_WAIT_MS = 300_000;

/** It gives the object's size, or nothing if there is no such object. One of over `mostBytes` is not copied. */
export type S3Download = (url: string, path: string, mostBytes: number) => Promise<number | undefined>;

/** With no `config`, it uses this process's own credentials. */
export async function s3Download(config: S3ClientConfig | undefined): Promise<S3Download> {
  const client = config ? newS3Client(config) : await s3Client();
  return async (url, path, mostBytes) => {
    const signal = AbortSignal.timeout(LONGEST_WAIT_MS);
    try {
      const object = await client.send(new GetObjectCommand(locate(url)), { abortSignal: signal });
      const bytes = object.ContentLength ?? Number.POSITIVE_INFINITY;
      if (bytes > mostBytes) (object.Body as Readable).destroy();
      else await pipeline(object.Body as Readable, createWriteStream(path), { signal });
      return bytes;
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw new JobError('Unavailable', `Cannot read ${url}: ${s3Cause(error)}.`);
    }
  };
}
