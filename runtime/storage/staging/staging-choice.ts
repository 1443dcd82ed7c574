// Picks the staging for a folder. The S3 client is loaded only if it is needed.
import { isS3 } from '../../../api/fields.ts';
import { DiskStaging } from './disk-staging.ts';
import type { Staging, StagingOptions } from './staging.ts';

export async function stagingAt(folder: string, options: StagingOptions): Promise<Staging> {
  if (!isS3(folder)) return new DiskStaging(folder, options.runId);
  return new (await import('./s3-staging.ts')).S3Staging(folder, options);
}
