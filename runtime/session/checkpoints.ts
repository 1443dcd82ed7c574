// A job's checkpoints: for each name a folder of Parquet parts, and a record of them that is written last.

import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { Launch } from '../../api/launch.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { PartFiles } from '../formats/results/part-writer.ts';
import { partsSpec, stagedParts } from '../formats/results/part-writer.ts';
import type { TableSchema } from '../formats/results/table-schema.ts';
import type { Column } from '../kernel/sql.ts';
import { SAVED_SERIALIZER, wireForm } from '../shuffle/serializer.ts';
import type { StoredFile } from '../storage/file.ts';
import { outputError, type Staging, type StagingOptions } from '../storage/staging/staging.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { listFiles } from '../storage/storage.ts';
import type { WriteTo } from './execution-context.ts';

const CHECKPOINT_VERSION = 1;

const record = z.object({
  version: z.literal(CHECKPOINT_VERSION),
  /** Of all that the rows were computed from. */
  fingerprint: z.string(),
  rows: z.number(),
  /** In the order of their rows. */
  parts: z.array(z.object({ name: z.string(), bytes: z.number() })),
  /** What the functions behind the rows added to accumulators, by the id of each call. */
  additions: z.record(z.string(), z.array(z.record(z.string(), z.string()))),
});
type CheckpointRecord = z.output<typeof record>;

export interface Saved extends Pick<CheckpointRecord, 'rows' | 'additions'> {
  readonly files: readonly StoredFile[];
}

export interface Saving extends Pick<CheckpointRecord, 'fingerprint'> {
  readonly columns: readonly Column[];
  readonly write: WriteTo;
  additions(): CheckpointRecord['additions'];
}

const OUR_PART = /\/saved-[\w-]+\.parquet$/;

const recordOf = (name: string): string => `${name}.json`;

/** Jobs may share `spec.checkpoint`, since each has a folder of its own there. */
export function checkpointFolder({ spec, namespace, name }: Launch): string | undefined {
  return spec.checkpoint && `${spec.checkpoint.replace(/\/+$/, '')}/${namespace}/${name}`;
}

/** For rows in the form that `wireColumns` gives them, which a later run reads back exactly. */
export function savedPartsSpec(place: Omit<PartFiles, keyof TableSchema>, columns: readonly Column[]): WriteSpec {
  const stored = wireForm(columns, SAVED_SERIALIZER);
  return partsSpec({ ...place, format: SAVED_SERIALIZER, escapeFormulas: false, columns: stored, partitionBy: [] });
}

export class Checkpoints {
  readonly #staging: Staging;
  readonly #options: StagingOptions;
  readonly #used = new Set<string>();

  private constructor(staging: Staging, options: StagingOptions) {
    this.#staging = staging;
    this.#options = options;
  }

  /** `folder` is the job's own. It fails now if that cannot be written to. */
  static async open(folder: string, options: StagingOptions, onStaging?: (root: string) => void): Promise<Checkpoints> {
    const staging = await stagingAt(folder, options);
    onStaging?.(staging.root);
    await staging.create();
    return new Checkpoints(staging, options);
  }

  /** One that is damaged, or of other data or code, is as good as none: it can always be computed again. */
  async find(name: string, fingerprint: string): Promise<Saved | undefined> {
    this.#used.add(name);
    const text = await this.#staging.read(recordOf(name));
    const found = await Promise.resolve(text ?? '')
      .then((json) => record.parse(JSON.parse(json)))
      .catch(() => undefined);
    return found?.fingerprint === fingerprint ? this.#whole(name, found) : undefined;
  }

  async save(name: string, { fingerprint, columns, write, additions }: Saving): Promise<Saved> {
    const staging = this.#staging;
    const { runId } = this.#options;
    await this.#delete(name);
    const place = { folder: staging.folder, runId, table: name, prefix: `saved-${runId}` };
    const { messages, rows } = await write(savedPartsSpec(place, columns));
    const files = stagedParts(messages);
    const parts = files.map(({ name: part, bytes }) => ({ name: part, bytes }));
    const written: CheckpointRecord = { version: CHECKPOINT_VERSION, fingerprint, rows, parts, additions: additions() };
    try {
      for (const file of files) staging.adopt(file);
      for (const file of files) await staging.moveIn(file.name);
      await mkdir(staging.root, { recursive: true });
      await writeFile(join(staging.root, recordOf(name)), JSON.stringify(written));
      await staging.moveIn(recordOf(name));
      const saved = await this.#whole(name, written);
      if (!saved) throw new Error(`the parts of ${name} cannot be read back`);
      return saved;
    } catch (error) {
      throw outputError(staging.folder, error);
    }
  }

  /** A job that has succeeded needs them no more, and its next run should not take them for its own. */
  async close(hasSucceeded: boolean): Promise<void> {
    await Promise.allSettled([...(hasSucceeded ? this.#used : [])].map((name) => this.#delete(name)));
    await this.#staging.remove();
  }

  async #partsOf(name: string): Promise<Map<string, StoredFile>> {
    const { folder } = this.#staging;
    const files = await listFiles(`${folder}/${name}/`, new AbortController().signal).catch(() => []);
    return new Map(
      files.filter(({ path }) => OUR_PART.test(path)).map((file) => [file.path.slice(folder.length + 1), file]),
    );
  }

  async #whole(name: string, { parts, rows, additions }: CheckpointRecord): Promise<Saved | undefined> {
    const present = await this.#partsOf(name);
    const files = parts.flatMap((part) =>
      present.get(part.name)?.bytes === part.bytes ? (present.get(part.name) ?? []) : [],
    );
    return files.length === parts.length ? { files, rows, additions } : undefined;
  }

  async #delete(name: string): Promise<void> {
    await this.#staging.delete(recordOf(name));
    for (const part of (await this.#partsOf(name)).keys()) await this.#staging.delete(part);
  }
}
