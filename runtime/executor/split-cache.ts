// The splits that one query has opened on this executor. Each is fetched, decoded and checked once, however many stages
// read it here.

import { createHash } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError } from '../../common/errors.ts';
import { onceIfSuccessful, type Shared } from '../../common/once.ts';
import type { Connectors } from '../catalog/connector.ts';
import type { OpenSplit, ReadCount, Split, SplitContext, SplitView } from '../catalog/split.ts';
import { checkBadRows } from '../formats/malformed-rows.ts';
import type { Sql } from '../kernel/sql.ts';

/** `folder` lies in the query's own, and goes with it. */
export interface SplitCacheOptions extends Omit<SplitContext, 'signal'> {
  readonly connectors: Connectors;
}

interface CachedSplit extends OpenSplit {
  readonly views: Shared<SplitView, Sql>;
}

export class SplitCache {
  readonly #options: SplitCacheOptions;
  readonly #opened: Shared<string, CachedSplit> = new Map();
  #attempts = 0;

  constructor(options: SplitCacheOptions) {
    this.#options = options;
  }

  async open(split: Split, signal: AbortSignal): Promise<{ sql: Sql; count: ReadCount }> {
    const { key, payload, view: name } = split;
    // Two scans of an input share their keys, and may want other columns.
    const identity = `${key} ${createHash('sha256').update(JSON.stringify(payload)).digest('hex')}`;
    const { sql, view, views, ...found } = await onceIfSuccessful(
      this.#opened,
      identity,
      () => this.#attempt(split, signal),
      signal,
    );
    const count = { key, ...found };
    if (!name) return { sql, count };
    if (!view) throw new Error(`The connector ${split.connector} has no view "${name}" of its splits`);
    return { sql: await onceIfSuccessful(views, name, () => view(name, signal), signal), count };
  }

  async #attempt(split: Split, signal: AbortSignal): Promise<CachedSplit> {
    const { connectors, kernel, pathOfValue } = this.#options;
    const reader = await connectors.find(({ name }) => name === split.connector)?.reader?.();
    if (!reader) throw new Error(`No connector ${split.connector} reads splits`);
    const folder = join(this.#options.folder, String(this.#attempts++));
    try {
      await mkdir(folder, { recursive: true });
      const opened = await reader.openSplit(split.payload, { kernel, folder, pathOfValue, signal });
      checkBadRows(split, opened);
      return { ...opened, views: new Map() };
    } catch (error) {
      await rm(folder, { recursive: true, force: true, maxRetries: 2 });
      const isUnnamed = error instanceof JobError && !signal.aborted && !/^(Input|spec)\b/.test(error.message);
      throw isUnnamed ? new JobError(error.reason, `Input "${split.input}": ${error.message}`) : error;
    }
  }
}
