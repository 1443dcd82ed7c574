// The code that a spec names: a built-in analysis, queries or a script.

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { z } from 'zod';
import type { Analysis, JobSpec } from '../api/analysis-job.ts';
import type { Program, ScriptFolders } from '../runtime/run/program.ts';
import { loadUserProgram } from '../runtime/run/program.ts';
import { refuseScratch } from './local/scratch.ts';

const configMap = z.object({
  kind: z.literal('ConfigMap'),
  metadata: z.object({ name: z.string() }),
  data: z.record(z.string(), z.string()),
});

export async function loadProgram(spec: JobSpec, folders: ScriptFolders): Promise<Program> {
  const own = await loadUserProgram(spec, folders);
  return own ?? { definition: (await import('../jobs/index.ts')).ANALYSES[spec.analysis as Analysis] };
}

/** A script's ConfigMap may be among the `documents` of the manifest's file. Else its keys are files in `folder`. */
export async function loadLocalProgram(spec: JobSpec, folder: string, documents: readonly unknown[]): Promise<Program> {
  const folders = { folder, configMap: folder, scratch: tmpdir() };
  const own = documents
    .map((document) => configMap.safeParse(document).data)
    .find((one) => one && one.metadata.name === spec.script?.configMap?.name);
  if (!own) return loadProgram(spec, folders);
  const files = await mkdtemp(join(tmpdir(), 'quern-keys-')).catch(refuseScratch);
  try {
    for (const [key, text] of Object.entries(own.data)) await writeFile(join(files, basename(key)), text);
    return await loadProgram(spec, { ...folders, configMap: files });
  } finally {
    await rm(files, { recursive: true, force: true });
  }
}
