// Makes blocks readable as local files: in place if this process wrote them, and else over HTTP.
import { createWriteStream } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { codeOf, messageOf } from '../../api/errors.ts';
import { HttpError, openStream } from '../../api/http-client.ts';
import type { Attempt } from '../scheduler/state.ts';
import type { LocatedBlock } from './block.ts';

const PARALLEL_FETCHES = 8;
const RETRY_WAITS_MS = [100, 1000];
const OWN_DISK_FAULTS = new Set(['ENOSPC', 'EDQUOT', 'EROFS', 'EACCES']);

/** A block is gone or out of reach, so its producer must run again. */
export class FetchError extends Error {
  readonly producer: Attempt;

  constructor(block: LocatedBlock, cause: unknown) {
    super(`Cannot read shuffle block ${block.id} of executor ${block.executor}: ${messageOf(cause)}`);
    this.producer = block.producer;
  }
}

export interface Fetch {
  readonly token: string;
  /** The executor in this process, if there is one. */
  readonly local: { readonly id: string; readonly store: string } | undefined;
  /** Where copies go. The caller deletes it. */
  readonly folder: string;
  readonly signal: AbortSignal;
}

async function checkSize(path: string, block: LocatedBlock): Promise<string> {
  const { size } = await stat(path);
  if (size !== block.bytes) throw new Error(`it has ${size} bytes and not ${block.bytes}`);
  return path;
}

async function download(block: LocatedBlock, { token, folder, signal }: Fetch): Promise<string> {
  const path = join(folder, block.id);
  for (let tries = 0; ; tries++) {
    try {
      const response = await openStream(`${block.url}/blocks/${block.id}`, { token, signal, timeoutMs: 30_000 });
      await pipeline(response, createWriteStream(path));
      return await checkSize(path, block);
    } catch (error) {
      const wait = RETRY_WAITS_MS[tries];
      if (wait === undefined || error instanceof HttpError) throw error;
      await sleep(wait, undefined, { signal });
    }
  }
}

async function locate(block: LocatedBlock, fetch: Fetch): Promise<string> {
  try {
    const { local } = fetch;
    return await (block.executor === local?.id
      ? checkSize(join(local.store, block.id), block)
      : download(block, fetch));
  } catch (error) {
    fetch.signal.throwIfAborted();
    throw OWN_DISK_FAULTS.has(codeOf(error) ?? '') ? error : new FetchError(block, error);
  }
}

/** The blocks' paths, in their order. */
export async function fetchBlocks(blocks: readonly LocatedBlock[], fetch: Fetch): Promise<string[]> {
  if (blocks.some((block) => block.executor !== fetch.local?.id)) await mkdir(fetch.folder, { recursive: true });
  const limit = pLimit(PARALLEL_FETCHES);
  try {
    return await limit.map(blocks, (block) => locate(block, fetch));
  } finally {
    limit.clearQueue();
  }
}
