// A real MinIO for one test file, with a new bucket for each test.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import {
  CreateBucketCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { afterAll, beforeAll } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { folderWith, newFolder, removeFolder } from './folder.ts';
import { ROOT } from './quern.ts';

const credentials = { accessKeyId: 'test', secretAccessKey: 'testsecret' };

/** Returns the function that makes a bucket with the given objects. */
export function useS3(address = '127.0.0.1') {
  const folder = newFolder();
  let port = 0;
  let buckets = 0;
  beforeAll(async () => {
    port = await freePort();
    execFileSync(join(ROOT, 'hack/services/start-minio.sh'), [folder, String(port)], {
      env: { ...process.env, BIND: address },
    });
  });
  afterAll(() => {
    execFileSync(join(ROOT, 'hack/services/stop.sh'), [folder]);
    removeFolder(folder);
  });

  return async (objects = {}, options = {}) => {
    const Bucket = `shop${++buckets}`;
    const client = new S3Client({
      endpoint: `http://${address}:${port}`,
      region: 'us-east-1',
      credentials,
      forcePathStyle: true,
    });
    await client.send(new CreateBucketCommand({ Bucket, ...options }));
    const put = (Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body: Buffer.from(Body) }));
    await pLimit(8).map(Object.entries(objects), ([key, body]) => put(key, body));
    const list = async (Prefix) =>
      (await Array.fromAsync(paginateListObjectsV2({ client }, { Bucket, Prefix }))).flatMap(
        ({ Contents = [] }) => Contents,
      );
    const get = async (Key) => (await client.send(new GetObjectCommand({ Bucket, Key }))).Body.transformToByteArray();
    return {
      url: `s3://${Bucket}`,
      name: Bucket,
      client,
      port,
      put,
      list,
      unfinishedUploads: async () => (await client.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? [],
      /** Copies a folder of the bucket to a local one, and returns that. */
      download: async (prefix) => {
        const files = (await list(`${prefix}/`)).map(async ({ Key }) => [Key.slice(prefix.length + 1), await get(Key)]);
        return folderWith(Object.fromEntries(await Promise.all(files)));
      },
      envFor: (host = 'localhost', through = port) => ({
        AWS_ENDPOINT_URL: `http://${host}:${through}`,
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        AWS_EC2_METADATA_DISABLED: 'true',
      }),
    };
  };
}
