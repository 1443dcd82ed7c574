// Computes datasets straight into folders of files, with every task writing its own part.

import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { FileFormat } from '../../api/output-spec.ts';
import type { Report } from '../../api/report.ts';
import { codeOf, JobError } from '../../common/errors.ts';
import { Analyzer } from '../analyzer/analyzer.ts';
import type { Query } from '../cluster/query.ts';
import { partsSpec, stagedParts } from '../formats/results/part-writer.ts';
import { Planner } from '../physical/planner.ts';
import type { Dataset } from '../sdk/dataset/dataset.ts';
import type { Session } from '../session/session.ts';
import { DiskStaging } from '../storage/staging/disk-staging.ts';
import { outputError } from '../storage/staging/staging.ts';

// Unlike Spark's `part-`, so that nobody else's file is taken for ours.
const PREFIX = 'quern';
const OUR_PART = /^quern-\d{5,}\.(csv|parquet)$/;

export interface DatasetWrite {
  /** Each goes to the subfolder of its name. They read no input, and keep nothing. */
  readonly datasets: Readonly<Record<string, Dataset>>;
  readonly folder: string;
  readonly format: FileFormat;
}

/** New parts would be read together with any other data in the folder. */
async function earlierParts(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) =>
    codeOf(error) === 'ENOENT' ? [] : Promise.reject(outputError(folder, error)),
  );
  const foreign = names.find((name) => !OUR_PART.test(name) && !/^[._]/.test(name));
  if (foreign)
    throw new JobError('OutputFailed', `${folder} holds ${foreign}, which Quern did not write. Choose another folder.`);
  return names.filter((name) => OUR_PART.test(name)).map((name) => join(folder, name));
}

export function writeDatasets(session: Session, write: DatasetWrite, signal: AbortSignal): Promise<Report> {
  return session.withQuery({}, (query) => writeIn(session, query, write, signal));
}

async function writeIn(
  session: Session,
  query: Query,
  { datasets, folder, format }: DatasetWrite,
  signal: AbortSignal,
): Promise<Report> {
  const { runId, onStaging } = session.options;
  const { kernel, settings } = query;
  const staging = new DiskStaging(folder, runId);
  onStaging?.(staging.root);
  const tables = Object.keys(datasets);
  signal.addEventListener('abort', () => session.cancel(signal.reason));
  try {
    signal.throwIfAborted();
    await staging.create();
    const old = await Promise.all(tables.map((table) => earlierParts(join(folder, table))));
    const resolver = new Analyzer({ kernel, share: (bytes) => query.share(bytes) });
    const roots = await Promise.all(Object.values(datasets).map((dataset) => resolver.resolve(dataset.plan)));
    const planner = new Planner(roots, {
      settings,
      backend: query,
      held: () => Promise.reject(new Error('Nothing is kept here')),
    });
    const sink = {
      folder,
      runId,
      prefix: PREFIX,
      format,
      escapeFormulas: false,
      partitionBy: [],
    };
    const outputs = await Promise.all(
      roots.map((root, index) =>
        planner.finish(
          root,
          partsSpec({ ...sink, table: tables[index] as string, columns: root.columns }),
          `write ${tables[index]}`,
        ),
      ),
    );
    for (const path of old.flat()) await rm(path);
    for (const file of outputs.flatMap(({ messages }) => stagedParts(messages))) {
      staging.adopt(file);
      await staging.moveIn(file.name);
    }
    return await session.finish({ tables: {} });
  } catch (error) {
    return await session.fail(error);
  } finally {
    await staging.remove();
  }
}
