// The code that a spec names: a built-in analysis, queries or a script.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { z } from 'zod';
import type { Analysis, JobSpec } from '../api/analysis-job.ts';
import { isOnSpark } from '../api/spark-spec.ts';
import type { Program } from '../runtime/sdk/job/binding.ts';
import type { ScriptFolders } from '../runtime/sdk/script/script.ts';
import { refuseScratch } from './local/scratch.ts';

const configMap = z.object({
  kind: z.literal('ConfigMap'),
  metadata: z.object({ name: z.string() }),
  data: z.record(z.string(), z.string()),
});

export async function loadProgram(spec: JobSpec, site: ScriptFolders): Promise<Program> {
  const { analysis, script, sql } = spec;
  if (sql && isOnSpark(spec)) return { definition: (await import('../runtime/spark/sql-job.ts')).sparkSqlJob(spec) };
  if (sql) return { definition: await (await import('../runtime/analyzer/sql/job.ts')).sqlJob(spec, site.scratch) };
  if (script) return (await import('../runtime/sdk/script/script.ts')).loadScript(script, site);
  return { definition: (await import('../jobs/index.ts')).ANALYSES[analysis as Analysis] };
}

/** A script's ConfigMap may be among the `documents` of the manifest's file. Else its keys are files in `folder`. */
export async function loadLocalProgram(spec: JobSpec, folder: string, documents: readonly unknown[]): Promise<Program> {
  const site = { folder, configMap: folder, scratch: tmpdir() };
  const own = documents
    .map((document) => configMap.safeParse(document).data)
    .find((one) => one && one.metadata.name === spec.script?.configMap?.name);
  if (!own) return loadProgram(spec, site);
  const files = await mkdtemp(join(tmpdir(), 'quern-keys-')).catch(refuseScratch);
  try {
    for (const [key, text] of Object.entries(own.data)) await writeFile(join(files, basename(key)), text);
    return await loadProgram(spec, { ...site, configMap: files });
  } finally {
    await rm(files, { recursive: true, force: true });
  }
}
