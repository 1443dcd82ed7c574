// A process's S3 client, set up from the AWS SDK's usual variables and files, its errors, and downloads of whole objects.
import { createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand, S3Client, type S3ClientConfig, S3ServiceException } from '@aws-sdk/client-s3';
import { codeOf, JobError, messageOf } from '../../common/errors.ts';
import { StorageError } from './file.ts';

/** With the SDK's growing delays, these span several seconds. */
const TRIES = 6;
const LONGEST_DOWNLOAD_MS = 300_000;

let client: Promise<S3Client> | undefined;

function newS3Client(config: S3ClientConfig): S3Client {
  // The SDK would print its notice on Node 20 among a job's warnings, once for each process.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return new S3Client({
    followRegionRedirects: true,
    // Many other servers than Amazon's know no checksum headers.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
    ...config,
  });
}

async function connect(): Promise<S3Client> {
  const { config } = newS3Client({});
  return newS3Client({
    // Other servers than Amazon's have no regions, and Amazon's redirects to the bucket's own.
    region: await config.region().catch(() => 'us-east-1'),
    // They seldom have a host name for each bucket either.
    forcePathStyle: (await config.serviceConfiguredEndpoint?.()) !== undefined,
    maxAttempts: process.env.AWS_MAX_ATTEMPTS ? undefined : TRIES,
  });
}

export function s3Client(): Promise<S3Client> {
  client ??= connect();
  return client;
}

export function locate(url: string): { Bucket: string; Key: string } {
  const [, Bucket = '', Key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/s.exec(url) ?? [];
  return { Bucket, Key };
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
}

/** The SDK's own errors, of S3 or of the STS that gives a role's credentials. */
type ResponseError = Error & { readonly $metadata: { readonly httpStatusCode: number } };

const isAnswer = (error: unknown): error is ResponseError =>
  error instanceof Error && (error as Partial<ResponseError>).$metadata?.httpStatusCode !== undefined;

/** These come with the status 400 or 409, and still ask for another try. */
const PASSING_FAULTS = /^(RequestTimeout|Throttling|IDPCommunicationError|OperationAborted|ConditionalRequestConflict)/;

const lacksCredentials = (error: unknown): boolean =>
  error instanceof Error && error.name === 'CredentialsProviderError';

/** ECS and EKS Pod Identity name their agent so. When it fails, the SDK says only that it found no credentials. */
const hasCredentialsAgent = (): boolean =>
  Boolean(process.env.AWS_CONTAINER_CREDENTIALS_FULL_URI || process.env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI);

/** Whether another try would get the same answer. */
export function isRefusal(error: unknown): boolean {
  if (lacksCredentials(error)) return !hasCredentialsAgent();
  if (!isAnswer(error) || PASSING_FAULTS.test(error.name)) return false;
  const status = error.$metadata.httpStatusCode;
  return status >= 300 && status < 500 && status !== 408 && status !== 429;
}

export function s3Cause(error: unknown): string {
  if (lacksCredentials(error)) {
    return hasCredentialsAgent()
      ? "the container's credentials agent gave no AWS credentials"
      : 'found no AWS credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';
  }
  if (!isAnswer(error)) return `cannot reach S3: ${messageOf(error) || codeOf(error)}`;
  const server = error instanceof S3ServiceException ? 'S3' : 'The server that gives AWS credentials';
  // The answer to a HEAD has no body to give a cause.
  const cause = error.message.startsWith('Unknown') ? '' : ` ${error.name}: ${error.message}`;
  return `${server} answered ${error.$metadata.httpStatusCode}${cause}`;
}

export function s3Error(error: unknown): Error {
  return isRefusal(error) ? new Error(s3Cause(error)) : new StorageError(s3Cause(error));
}

/** It gives the object's size, or nothing if there is no such object. One of over `mostBytes` is not copied. */
export type S3Download = (url: string, path: string, mostBytes: number) => Promise<number | undefined>;

/** For a process that reads another job's results. With no `config`, it uses this process's own credentials. */
export async function s3Download(config: S3ClientConfig | undefined): Promise<S3Download> {
  const client = config ? newS3Client(config) : await s3Client();
  return async (url, path, mostBytes) => {
    const signal = AbortSignal.timeout(LONGEST_DOWNLOAD_MS);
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
