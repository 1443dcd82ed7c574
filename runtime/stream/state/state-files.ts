// Where the files of a stream's state are: in its checkpoint, or with none in its driver's scratch.

import { basename, join } from 'node:path';
import pLimit from 'p-limit';
import { isS3 } from '../../../api/fields.ts';
import { stagedParts } from '../../formats/results/part-writer.ts';
import { type Column, namesOf, sql } from '../../kernel/sql.ts';
import type { Exchanges } from '../../physical/exchanges.ts';
import { type Fragment, fuse } from '../../physical/fragment.ts';
import type { StageInput } from '../../protocol/stage.ts';
import { savedPartsSpec } from '../../session/checkpoints.ts';
import type { Session } from '../../session/session.ts';
import { SAVED_SERIALIZER as serializer, wireColumns } from '../../shuffle/serializer.ts';
import { LocalFiles } from '../../storage/local-files.ts';
import { moveAllIn, type Staging } from '../../storage/staging/staging.ts';
import { listAny, localCopy, OPEN_FILES } from '../../storage/storage.ts';
import type { RunFile, StateRun } from './stored-state.ts';

export interface RunWrite {
  readonly exchanges: Exchanges;
  readonly rows: Fragment;
  /** The partition of each of its tasks. */
  readonly partitions: readonly number[];
  readonly columns: readonly Column[];
  readonly purpose: string;
}

export interface StateFiles {
  write(write: RunWrite): Promise<StateRun>;
  /** Tasks of one `home` prefer one executor. */
  readOf(file: RunFile, columns: readonly Column[], home: string): StageInput;
  /** For the driver's own reading. */
  pathOf(file: RunFile): Promise<string>;
  /** Deletes all others. Returns the names by which executors know these. */
  keepOnly(files: readonly RunFile[]): Promise<string[]>;
}

export function scratchFiles({ pool }: Session): StateFiles {
  return {
    async write({ exchanges, rows, partitions, columns, purpose }) {
      const output = await exchanges.finish(rows, { kind: 'shuffle', serializer, columns, partitions: 1 }, purpose);
      // Each task that has rows has written one block.
      const names = await exchanges.runner.pin(output.stage);
      const files = output.sharesOf(0).map(({ task, bytes }, index) => ({
        bytes,
        name: names[index] as string,
        partition: partitions[task] as number,
      }));
      return { rows: output.rows, files };
    },
    readOf: ({ name }, columns) => ({ kind: 'value', id: name, columns, serializer }),
    pathOf: async ({ name }) => pool.broadcasts.find(name) as string,
    // The others go with the driver's other values.
    keepOnly: async (files) => namesOf(files),
  };
}

const STATE = 'state';

export class CheckpointFiles implements StateFiles {
  readonly #session: Session;
  readonly #staging: Staging;
  readonly #epoch: number;
  readonly #copies = new LocalFiles();
  readonly #known = new Set<string>();
  #writes = 0;

  constructor(session: Session, staging: Staging, epoch: number) {
    this.#session = session;
    this.#staging = staging;
    this.#epoch = epoch;
  }

  /** Takes in what earlier drivers left, to delete it when it is not kept. Never a later one's: this one may be stale. */
  async open(): Promise<void> {
    for (const { path } of await listAny(`${this.#staging.folder}/${STATE}/`, this.#session.signal)) {
      const [, epoch] = /^(\d+)-\d+-\d+\.parquet$/.exec(basename(path)) ?? [];
      if (Number(epoch) < this.#epoch) this.#known.add(`${STATE}/${basename(path)}`);
    }
  }

  async write({ exchanges, rows, partitions, columns, purpose }: RunWrite): Promise<StateRun> {
    const staging = this.#staging;
    const place = {
      folder: staging.folder,
      runId: this.#session.options.runId,
      table: STATE,
      prefix: `${this.#epoch}-${++this.#writes}`,
    };
    const wired = fuse(rows, 'select', (input) => sql`SELECT ${wireColumns(columns, serializer)} FROM (${input})`);
    const output = await exchanges.finish(wired, savedPartsSpec(place, columns), purpose);
    const parts = stagedParts(output.messages);
    for (const { name } of parts) this.#known.add(name);
    await moveAllIn(staging, parts);
    const taskOf = (name: string): number => Number(/(\d+)\.parquet$/.exec(name)?.[1]);
    const files = parts.map(({ name, bytes }) => ({ name, bytes, partition: partitions[taskOf(name)] as number }));
    return { rows: output.rows, files };
  }

  readOf(file: RunFile, columns: readonly Column[], home: string): StageInput {
    return { kind: 'saved', file: this.#stored(file), columns, home };
  }

  async pathOf(file: RunFile): Promise<string> {
    const stored = this.#stored(file);
    const { kernel, signal } = this.#session;
    if (!isS3(stored.path)) return stored.path;
    return this.#copies.pathOf(stored.path, () => localCopy(stored, join(kernel.scratch, STATE), signal), signal);
  }

  async keepOnly(files: readonly RunFile[]): Promise<string[]> {
    const names = new Set(namesOf(files));
    const paths = files.map((file) => this.#stored(file).path);
    const needless = [...this.#known].filter((name) => !names.has(name));
    await pLimit(OPEN_FILES).map(needless, (name) => this.#staging.delete(name).then(() => this.#known.delete(name)));
    await Promise.all([this.#copies.keepOnly(paths), this.#staging.remove()]);
    return paths;
  }

  #stored({ name, bytes }: RunFile): { path: string; bytes: number } {
    return { path: `${this.#staging.folder}/${name}`, bytes };
  }
}
