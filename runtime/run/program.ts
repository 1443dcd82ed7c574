// The entry for loading and checking a job's code. It loads no DuckDB unless the job is SQL, so `quern validate` starts quickly.
import type { JobSpec } from '../../api/analysis-job.ts';
import { isOnSpark } from '../../api/spark-spec.ts';
import type { Program } from '../sdk/job/binding.ts';
import type { ScriptSource } from '../sdk/script/bundle.ts';
import type { ScriptFolders } from '../sdk/script/script.ts';

export { checkJob } from '../sdk/job/binding.ts';
export type { Program, ScriptFolders };

/** The spec's queries or its script. Nothing for a built-in analysis, which the runtime does not know. */
export async function loadUserProgram(spec: JobSpec, folders: ScriptFolders): Promise<Program | undefined> {
  const { script, sql } = spec;
  if (sql && isOnSpark(spec)) return { definition: (await import('../spark/sql-job.ts')).sparkSqlJob(spec) };
  if (sql) return { definition: await (await import('../analyzer/sql/job.ts')).sqlJob(spec, folders.scratch) };
  return script && (await import('../sdk/script/script.ts')).loadScript(script, folders);
}

/** One module that imports only `quern`. */
export async function portableBundle(source: ScriptSource): Promise<string> {
  return (await import('../sdk/script/bundle.ts')).bundle(source, 'quern');
}
