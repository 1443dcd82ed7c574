// The folder of Parquet files that keeps the rows which a stream has set aside. A batch's rows appear after its commit.
import { cp, mkdir, readdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { isS3 } from '../../../api/fields.ts';
import { STREAM_DEFAULTS } from '../../../api/stream-spec.ts';
import { codeOf, messageOf } from '../../../common/errors.ts';
import { bytesOf, MiB } from '../../../common/memory.ts';
import { totalOf } from '../../../common/numbers.ts';
import { BOUNDED_ROW_GROUPS, fileList, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { checkpointFolder } from '../../session/checkpoints.ts';
import { nameOf, type StoredFile } from '../../storage/file.ts';
import { outputError, STAGING, type Staging, type WrittenFile } from '../../storage/staging/staging.ts';
import { stagingAt } from '../../storage/staging/staging-choice.ts';
import { listAny, localCopy } from '../../storage/storage.ts';
import type { StreamRun } from '../recovery.ts';

const SET_ASIDE_VERSION = 1;
/** Batches share a file up to this size, so that a bad line in each does not make thousands of files. */
const SHARED_FILE_BYTES = MiB;
const OUR_FILE = /^\d{9,}\.parquet$/;

const checkpointOf = ({ job, launch }: StreamRun): string | undefined =>
  checkpointFolder({ ...launch, spec: job.spec });

/** In the stream's checkpoint, or with none beside its results. Nothing, if it has neither. */
export function setAsideFolder(run: StreamRun): string | undefined {
  const checkpoint = checkpointOf(run);
  const output = run.job.spec.output?.path?.replace(/\/+$/, '');
  return checkpoint ? `${checkpoint}/set-aside` : output && `${output}/_set-aside`;
}

async function filesIn({ folder }: Staging, signal: AbortSignal): Promise<StoredFile[]> {
  return (await listAny(`${folder}/`, signal)).filter(({ path }) => OUR_FILE.test(nameOf(path)));
}

export class SetAsideStore {
  readonly #run: StreamRun;
  /** Its run is named for the driver's epoch. */
  readonly #staging: Staging;
  readonly #maxBytes: number;

  private constructor(run: StreamRun, staging: Staging) {
    this.#run = run;
    this.#staging = staging;
    this.#maxBytes = bytesOf(run.job.spec.stream?.maxSetAside ?? STREAM_DEFAULTS.maxSetAside);
  }

  /** With no checkpoint the rows wait in the driver's scratch, so that a run which fails leaves those of the last. */
  static async open(run: StreamRun, epoch: number): Promise<SetAsideStore> {
    const { kernel, signal } = run.session;
    const folder = (checkpointOf(run) && setAsideFolder(run)) ?? join(kernel.scratch, 'set-aside');
    return new SetAsideStore(run, await stagingAt(folder, { runId: String(epoch), scratch: kernel.scratch, signal }));
  }

  /** Before the commit, which records the file. Nobody sees it yet. */
  async stage(rows: Sql, batch: number): Promise<WrittenFile> {
    const staging = this.#staging;
    const { kernel, signal } = this.#run.session;
    const last = (await filesIn(staging, signal)).at(-1);
    const shared = last && last.bytes < Math.min(SHARED_FILE_BYTES, this.#maxBytes / 4) ? last : undefined;
    const name = shared ? nameOf(shared.path) : `${String(batch).padStart(9, '0')}.parquet`;
    const path = join(staging.root, `${batch}.parquet`);
    try {
      await mkdir(staging.root, { recursive: true });
      const earlier = shared ? [await localCopy(shared, staging.root, signal)] : [];
      const all = [
        ...earlier.map((one) => sql`FROM read_parquet(${fileList([one])}, hive_partitioning = false)`),
        rows,
      ];
      await kernel.query(
        sql`COPY (${list(all, ' UNION ALL ')}) TO ${literal(path)}
          (FORMAT parquet, COMPRESSION zstd, ${raw(BOUNDED_ROW_GROUPS)}, KV_METADATA {quern_set_aside: '${raw(String(SET_ASIDE_VERSION))}'})`,
        signal,
      );
      await staging.flush([join(STAGING, basename(staging.root), basename(path))]);
      return await staging.hold(name, path);
    } catch (error) {
      throw outputError(staging.folder, error);
    }
  }

  /** A staged file can be moved in only once, so a driver that wakes late cannot put an older one over a newer. */
  async publish(file: WrittenFile): Promise<void> {
    const staging = this.#staging;
    const { held } = file;
    // The checkpoint may have been moved since.
    const here = 'path' in held && { path: join(staging.folder, STAGING, ...held.path.split('/').slice(-2)) };
    staging.adopt({ ...file, held: here || held });
    try {
      await staging.moveIn(file.name);
      await staging.flush([file.name]);
    } catch (error) {
      const wasMovedIn = codeOf(error) === 'ENOENT' || messageOf(error).includes('NoSuchUpload');
      if (!wasMovedIn) throw outputError(staging.folder, error);
    }
    const files = await filesIn(staging, this.#run.session.signal);
    let excess = totalOf(files, 'bytes') - this.#maxBytes;
    for (const { path, bytes } of files.slice(0, -1)) {
      if (excess <= 0) break;
      await staging.delete(nameOf(path));
      excess -= bytes;
    }
    await staging.remove();
  }

  /** Deletes what earlier drivers staged and did not commit. */
  async removeUncommitted(): Promise<void> {
    const { folder, root } = this.#staging;
    const runs = isS3(folder) ? [] : await readdir(dirname(root)).catch(() => []);
    for (const run of runs.filter((epoch) => Number(epoch) < Number(basename(root))))
      await rm(join(dirname(root), run), { recursive: true, force: true });
  }

  /** At the end of a drain that has no checkpoint. They replace those of the last run. */
  async publishWithResults(): Promise<void> {
    const { launch, session } = this.#run;
    const folder = setAsideFolder(this.#run);
    if (checkpointOf(this.#run) || folder === undefined) return;
    const { signal } = new AbortController();
    const target = await stagingAt(folder, { runId: launch.runId, scratch: session.kernel.scratch, signal });
    try {
      for (const { path } of await filesIn(target, signal)) await target.delete(nameOf(path));
      for (const { path } of await filesIn(this.#staging, signal)) {
        await cp(path, join(target.root, nameOf(path)));
        await target.moveIn(nameOf(path));
      }
    } catch (error) {
      throw outputError(target.folder, error);
    } finally {
      await target.remove();
    }
  }
}
