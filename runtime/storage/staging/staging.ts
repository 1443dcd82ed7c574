// An output folder, and the place beside its results where a run's files wait until all are complete.

import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import { z } from 'zod';
import { JobError, messageOf } from '../../../common/errors.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { StorageError } from '../file.ts';
import { OPEN_FILES } from '../storage.ts';

export const STAGING = '_staging';
/** In a process's scratch, where files for S3 are written first. */
export const UPLOADS = 'uploads';

/** A file that waits for its place: under another name on the same disk, or as an upload that is not completed. */
const held = z.union([
  z.object({ path: z.string() }),
  z.object({ upload: z.string(), parts: z.array(z.object({ ETag: z.string().optional(), PartNumber: z.int() })) }),
]);

/** `name` is its place, below the output folder. */
export const writtenFile = z.object({ name: z.string(), bytes: z.number(), held });
export type WrittenFile = z.output<typeof writtenFile>;

/** One of the entries in `_staging` by which runs take turns to publish. See lease.ts. */
export interface LeaseEntry {
  readonly name: string;
  /** By the storage's own clock. */
  readonly created: Date;
}

/** A change that carries a fence is refused by the storage itself once its run has lost the lease. */
export interface Fence {
  /** The holder's first entry. A disk refuses the change when that is gone. */
  readonly entry: string;
  /** S3 refuses the change later than `seconds` after `start`, by its own clock. */
  readonly start: Date;
  readonly seconds: number;
}

export const LEASE_PREFIX = 'lease-';

export interface Staging {
  readonly folder: string;
  /** The local folder in which files are written. */
  readonly root: string;
  /** Proves that the output folder can be written to. */
  create(): Promise<void>;
  /** Brings a written file as near to its place as it can get while nobody sees it. */
  hold(name: string, path: string): Promise<WrittenFile>;
  /** Takes over a file that any process has held, to move it in or remove it. */
  adopt(file: WrittenFile): void;
  /** Never fails. */
  discard(file: WrittenFile): Promise<void>;
  /** Puts a file in its place, all at once: one that was adopted, or else the one of that name in `root`. */
  moveIn(name: string, fence?: Fence): Promise<void>;
  /** Makes a small file, whole and lasting, unless that name is taken. It says which. */
  putIfAbsent(name: string, text: string): Promise<boolean>;
  /** Makes sure that files which were moved in outlast a crash of the machine. */
  flush(names: readonly string[]): Promise<void>;
  /** These three concern the output folder. */
  sizeOf(name: string): Promise<number | undefined>;
  read(name: string): Promise<string | undefined>;
  delete(name: string, fence?: Fence): Promise<void>;
  leaseEntries(): Promise<LeaseEntry[]>;
  addLeaseEntry(name: string): Promise<void>;
  deleteLeaseEntry(name: string): Promise<void>;
  /** Never fails: a leftover here harms no result. */
  remove(): Promise<void>;
}

export interface StagingOptions {
  readonly runId: string;
  readonly scratch: string;
  readonly signal: AbortSignal;
}

export function outputError(folder: string, cause: unknown): JobError {
  if (cause instanceof JobError) return cause;
  if (cause instanceof KernelError && cause.isOutOfMemory) return cause.toJobError() as JobError;
  const reason = cause instanceof StorageError ? 'Unavailable' : 'OutputFailed';
  return new JobError(reason, `Cannot write to ${folder}: ${messageOf(cause)}`);
}

/** The place of a file in the staging, with its folder made. */
export async function stagedPath({ root }: Staging, name: string): Promise<string> {
  const path = join(root, name);
  await mkdir(dirname(path), { recursive: true });
  return path;
}

/** For a folder that takes no lease. Afterwards the files outlast a crash of the machine. */
export async function moveAllIn(staging: Staging, files: readonly WrittenFile[]): Promise<void> {
  for (const file of files) staging.adopt(file);
  const names = files.map(({ name }) => name);
  await pLimit(OPEN_FILES)
    .map(names, (name) => staging.moveIn(name))
    .then(() => staging.flush(names))
    .catch((error: unknown) => Promise.reject(outputError(staging.folder, error)));
}
