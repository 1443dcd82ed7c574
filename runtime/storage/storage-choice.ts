// Picks the storage for a path. The S3 client is loaded only if it is needed.
import { isS3 } from '../../api/fields.ts';
import { disk } from './disk.ts';
import type { Storage } from './file.ts';

export async function storageOf(path: string): Promise<Storage> {
  return isS3(path) ? (await import('./s3.ts')).s3 : disk;
}
