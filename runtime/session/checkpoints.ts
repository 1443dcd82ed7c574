// A job's checkpoints: for each name a folder of Parquet parts, and a record of them that is written last.

import { writeFile } from 'node:fs/promises';
import { z } from 'zod';
import type { Launch } from '../../api/launch.ts';
import { JobError } from '../../common/errors.ts';
import { counted } from '../../common/words.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import { type PartFiles, partsSpec, stagedParts } from '../formats/results/part-writer.ts';
import type { TableSchema } from '../formats/results/table-schema.ts';
import type { Column } from '../kernel/sql.ts';
import { type LogicalOf, type LogicalPlan, withCachedPlans } from '../logical/logical-plan.ts';
import type { StageOutput } from '../protocol/stage.ts';
import { SAVED_SERIALIZER, wireForm } from '../shuffle/serializer.ts';
import type { StoredFile } from '../storage/file.ts';
import { moveAllIn, outputError, type Staging, stagedPath } from '../storage/staging/staging.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { listFiles } from '../storage/storage.ts';
import type { WriteTo } from './actions.ts';
import { planFingerprint } from './plan-fingerprint.ts';
import type { Session } from './session.ts';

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

export interface SavedCheckpoint extends Pick<CheckpointRecord, 'rows' | 'additions'> {
  readonly files: readonly StoredFile[];
}

const OUR_PART = /\/saved-[\w-]+\.parquet$/;

const recordOf = (name: string): string => `${name}.json`;

function callsBehind(node: LogicalPlan): string[] {
  return withCachedPlans([node]).flatMap((one) =>
    'id' in one ? [String(one.id), `${one.id}/partial`, `${one.id}/final`] : [],
  );
}

const readsLiveInput = (node: LogicalPlan): boolean =>
  withCachedPlans([node]).some((one) => one.kind === 'scan' && one.source.isLive);

const byAttempt = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

/** Jobs may share `spec.checkpoint`, since each has a folder of its own there. */
export function checkpointFolder({ spec, namespace, name }: Launch): string | undefined {
  return spec.checkpoint && `${spec.checkpoint.replace(/\/+$/, '')}/${namespace}/${name}`;
}

/** Nothing, if the job has no such folder. It fails now if that cannot be written to. */
export async function checkpointStaging(
  { kernel, signal, options }: Session,
  launch: Launch,
): Promise<Staging | undefined> {
  const folder = checkpointFolder(launch);
  if (folder === undefined) return undefined;
  const staging = await stagingAt(folder, { runId: launch.runId, scratch: kernel.scratch, signal });
  options.onStaging?.(staging.root);
  await staging.create();
  return staging;
}

/** For rows in the form that `wireColumns` gives them, which a later run reads back exactly. */
export function savedPartsSpec(place: Omit<PartFiles, keyof TableSchema>, columns: readonly Column[]): WriteSpec {
  const stored = wireForm(columns, SAVED_SERIALIZER);
  return partsSpec({ ...place, format: SAVED_SERIALIZER, escapeFormulas: false, columns: stored, partitionBy: [] });
}

export function noCheckpoints(name: string): never {
  throw new JobError('InvalidSpec', `The checkpoint "${name}" needs spec.checkpoint, a folder on a volume or in S3.`);
}

export class Checkpoints {
  readonly #session: Session;
  readonly #launch: Launch;
  readonly #staging: Staging;
  readonly #used = new Set<string>();

  private constructor(session: Session, launch: Launch, staging: Staging) {
    this.#session = session;
    this.#launch = launch;
    this.#staging = staging;
  }

  static async open(session: Session, launch: Launch): Promise<Checkpoints | undefined> {
    const staging = await checkpointStaging(session, launch);
    return staging && new Checkpoints(session, launch, staging);
  }

  async findOrSave(name: string, node: LogicalOf<'cache'>, write: WriteTo): Promise<SavedCheckpoint> {
    const { accumulators, kernel, settings } = this.#session;
    const { runId, attempts = [runId] } = this.#launch;
    // Nothing shows whether a database has changed, so only this run's own attempts may reuse its rows.
    const run = readsLiveInput(node) ? ` ${attempts.toSorted(byAttempt)[0]}` : '';
    const fingerprint = `${await planFingerprint(kernel, node)} ${settings.timeZone}${run}`;
    const found = await this.#find(name, fingerprint);
    if (found) {
      accumulators.restore(found.additions);
      const message = `Resumed from the checkpoint ${name}: an earlier run saved its ${counted(found.rows, 'row')} from the same code and data.`;
      this.#session.record({ kind: 'decision', choice: 'resume', stages: [], message });
      return found;
    }
    await this.#delete(name);
    const place = { folder: this.#staging.folder, runId, table: name, prefix: `saved-${runId}` };
    const output = await write(savedPartsSpec(place, node.columns));
    return this.#save(name, output, { fingerprint, additions: accumulators.of(callsBehind(node)) });
  }

  /** A job that has succeeded needs them no more, and its next run should not take them for its own. */
  async close(hasSucceeded: boolean): Promise<void> {
    await Promise.allSettled([...(hasSucceeded ? this.#used : [])].map((name) => this.#delete(name)));
    await this.#staging.remove();
  }

  /** One that is damaged, or of other data or code, is as good as none: it can always be computed again. */
  async #find(name: string, fingerprint: string): Promise<SavedCheckpoint | undefined> {
    this.#used.add(name);
    const text = await this.#staging.read(recordOf(name));
    const found = await Promise.resolve(text ?? '')
      .then((json) => record.parse(JSON.parse(json)))
      .catch(() => undefined);
    return found?.fingerprint === fingerprint ? this.#whole(name, found) : undefined;
  }

  async #save(
    name: string,
    { messages, rows }: StageOutput,
    { fingerprint, additions }: Pick<CheckpointRecord, 'fingerprint' | 'additions'>,
  ): Promise<SavedCheckpoint> {
    const staging = this.#staging;
    const files = stagedParts(messages);
    const parts = files.map(({ name: part, bytes }) => ({ name: part, bytes }));
    const written: CheckpointRecord = { version: CHECKPOINT_VERSION, fingerprint, rows, parts, additions };
    try {
      await moveAllIn(staging, files);
      await writeFile(await stagedPath(staging, recordOf(name)), JSON.stringify(written));
      await staging.moveIn(recordOf(name));
      const saved = await this.#whole(name, written);
      if (!saved) throw new Error(`the parts of ${name} cannot be read back`);
      return saved;
    } catch (error) {
      throw outputError(staging.folder, error);
    }
  }

  async #partsOf(name: string): Promise<Map<string, StoredFile>> {
    const { folder } = this.#staging;
    const files = await listFiles(`${folder}/${name}/`, new AbortController().signal).catch(() => []);
    return new Map(
      files.filter(({ path }) => OUR_PART.test(path)).map((file) => [file.path.slice(folder.length + 1), file]),
    );
  }

  async #whole(name: string, { parts, rows, additions }: CheckpointRecord): Promise<SavedCheckpoint | undefined> {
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
