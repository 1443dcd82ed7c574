// A job's output folder in S3, read with the job's own keys.
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { S3ClientConfig } from '@aws-sdk/client-s3';
import { shownBytes } from '../../common/words.ts';
import type { S3Download } from '../../runtime/run/results.ts';
import { ConsoleError } from '../backend.ts';
import type { Environment } from './environment.ts';

/** For one request, which copies a table's files to read a page of it. */
const MOST_BYTES = 2 ** 30;

export const endpointIn = (env: Environment): string | undefined => env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL;

/** Nothing, if the job has no keys of its own. */
export function s3ConfigOf(env: Environment, endpoint: string | undefined): S3ClientConfig | undefined {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = env;
  if (!accessKeyId || !secretAccessKey) return undefined;
  return {
    credentials: { accessKeyId, secretAccessKey, sessionToken },
    region: env.AWS_REGION ?? 'us-east-1',
    endpoint,
    forcePathStyle: endpoint !== undefined,
    ignoreConfiguredEndpointUrls: true,
    maxAttempts: 2,
  };
}

export class Bucket {
  readonly #download: S3Download;
  readonly #scratch: string;
  #bytes = 0;

  constructor(download: S3Download, scratch: string) {
    this.#download = download;
    this.#scratch = scratch;
  }

  /** The path of a copy, or nothing if there is no such object. */
  async copy(folder: string, name: string): Promise<string | undefined> {
    const path = join(this.#scratch, name);
    await mkdir(dirname(path), { recursive: true });
    const bytes = await this.#download(`${folder.replace(/\/+$/, '')}/${name}`, path, MOST_BYTES - this.#bytes);
    if (bytes === undefined) return undefined;
    this.#bytes += bytes;
    if (this.#bytes <= MOST_BYTES) return path;
    throw new ConsoleError(
      413,
      `The console reads no table of over ${shownBytes(MOST_BYTES)}. Its files are in ${folder}.`,
    );
  }
}
