// A job's output folder in S3, read with the job's own keys.
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { shownBytes } from '../../common/words.ts';
import { locate, newS3Client, s3Cause, statusOf } from '../../runtime/storage/s3-client.ts';
import { Refusal } from '../site.ts';
import type { Environment } from './environment.ts';

/** For one request, which copies a table's files to read a page of it. */
const MOST_BYTES = 2 ** 30;
const LONGEST_WAIT_MS = 300_000;

export const endpointIn = (env: Environment): string | undefined => env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL;

/** Nothing, if the job has no keys of its own. */
export function clientFor(env: Environment, endpoint: string | undefined): S3Client | undefined {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = env;
  if (!accessKeyId || !secretAccessKey) return undefined;
  return newS3Client({
    credentials: { accessKeyId, secretAccessKey, sessionToken },
    region: env.AWS_REGION ?? 'us-east-1',
    endpoint,
    forcePathStyle: endpoint !== undefined,
    ignoreConfiguredEndpointUrls: true,
    maxAttempts: 2,
  });
}

export class Bucket {
  readonly #client: S3Client;
  readonly #scratch: string;
  #bytes = 0;

  constructor(client: S3Client, scratch: string) {
    this.#client = client;
    this.#scratch = scratch;
  }

  /** The path of a copy, or nothing if there is no such object. */
  async copy(folder: string, name: string): Promise<string | undefined> {
    const url = `${folder.replace(/\/+$/, '')}/${name}`;
    const path = join(this.#scratch, name);
    const signal = AbortSignal.timeout(LONGEST_WAIT_MS);
    try {
      const { Body, ContentLength = Number.POSITIVE_INFINITY } = await this.#client.send(
        new GetObjectCommand(locate(url)),
        { abortSignal: signal },
      );
      this.#bytes += ContentLength;
      if (this.#bytes > MOST_BYTES) {
        (Body as Readable).destroy();
        throw new Refusal(
          413,
          `The console reads no table of over ${shownBytes(MOST_BYTES)}. Its files are in ${folder}.`,
        );
      }
      await mkdir(dirname(path), { recursive: true });
      await pipeline(Body as Readable, createWriteStream(path), { signal });
      return path;
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error instanceof Refusal ? error : new Refusal(502, `Cannot read ${url}: ${s3Cause(error)}.`);
    }
  }
}
