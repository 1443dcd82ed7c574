// Where a run's files wait until all are complete. It lies inside the output folder, so publishing is a rename.
import { mkdir, rm, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { JobError, messageOf } from '../../../api/errors.ts';

export function outputError(folder: string, cause: unknown): JobError {
  return cause instanceof JobError
    ? cause
    : new JobError('OutputFailed', `Cannot write to ${folder}: ${messageOf(cause)}`);
}

export class Staging {
  readonly folder: string;
  readonly root: string;

  constructor(folder: string, runId: string) {
    this.folder = folder;
    this.root = join(folder, '_staging', runId);
  }

  path(name: string): string {
    return join(this.root, name);
  }

  finalPath(name: string): string {
    return join(this.folder, name);
  }

  async create(): Promise<void> {
    await mkdir(this.root, { recursive: true }).catch((error: unknown) =>
      Promise.reject(outputError(this.folder, error)),
    );
  }

  /** Never fails: a leftover here harms no result. */
  async remove(): Promise<void> {
    await rm(this.root, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
    await rmdir(dirname(this.root)).catch(() => undefined); // Another run may be using it.
  }
}
