// The sink of `quern generate`: a folder of part files for each table, with no run record and no report beside them.

import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { FileFormat } from '../../../../api/output-spec.ts';
import { codeOf, outputFailed } from '../../../../common/errors.ts';
import type { SinkContext, TableSink } from '../../../catalog/table-sink.ts';
import { partsSpec, stagedParts } from '../../../formats/results/part-writer.ts';
import { DiskStaging } from '../../../storage/staging/disk-staging.ts';
import { moveAllIn, outputError, type WrittenFile } from '../../../storage/staging/staging.ts';

// Unlike Spark's `part-`, so that nobody else's file is taken for ours.
const PREFIX = 'quern';
const OUR_PART = /^quern-\d{5,}\.(csv|parquet)$/;

export interface PlainFolder {
  /** On this machine. */
  readonly folder: string;
  readonly format: FileFormat;
}

/** New parts would be read together with any other data in the folder. */
async function earlierParts(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) =>
    codeOf(error) === 'ENOENT' ? [] : Promise.reject(outputError(folder, error)),
  );
  const foreign = names.find((name) => !OUR_PART.test(name) && !/^[._]/.test(name));
  if (foreign) outputFailed(`${folder} holds ${foreign}, which Quern did not write. Choose another folder.`);
  return names.filter((name) => OUR_PART.test(name)).map((name) => join(folder, name));
}

export function plainSink({ folder, format }: PlainFolder, tables: readonly string[], context: SinkContext): TableSink {
  const { runId } = context.launch;
  const staging = new DiskStaging(folder, runId);
  const staged: WrittenFile[] = [];
  const layout = { format, escapeFormulas: false, partitionBy: [] };
  let earlier: string[] = [];
  return {
    title: folder,
    async begin() {
      context.onStaging?.(staging.root);
      await staging.create();
      earlier = (await Promise.all(tables.map((table) => earlierParts(join(folder, table))))).flat();
    },
    distributionOf: () => 'any',
    planWrite: async ({ name: table, columns }) => ({
      spec: partsSpec({ folder, runId, table, prefix: PREFIX, columns, ...layout }),
      commit: async (messages) => void staged.push(...stagedParts(messages)),
    }),
    write: ({ name }) => Promise.reject(new Error(`Only tasks can write ${name}`)),
    async commit() {
      for (const path of earlier) await rm(path);
      await moveAllIn(staging, staged);
      await staging.remove();
    },
    abort: () => staging.remove(),
  };
}
