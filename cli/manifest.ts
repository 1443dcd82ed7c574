// Loads a manifest for a run on this machine.
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { type JobSpec, type Manifest, manifest } from '../api/analysis-job.ts';
import { codeOf, JobError, messageOf } from '../api/errors.ts';
import { validate } from '../api/validate.ts';
import { ANALYSES } from '../jobs/index.ts';
import { type BoundJob, bindJob } from '../runtime/job/binding.ts';
import { parseYaml } from './yaml.ts';

export interface ManifestFlags {
  readonly set?: readonly string[];
}

export interface LocalJob extends BoundJob {
  readonly metadata: Manifest['metadata'];
}

type Fields = Readonly<Record<string, unknown>>;

const isMap = (value: unknown): value is Fields => typeof value === 'object' && value !== null && !Array.isArray(value);

async function readText(file: string): Promise<string> {
  try {
    const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file));
    // PowerShell's `>` writes UTF-16, and kubectl reads it.
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.subarray(0, 2).toString('hex')] ?? 'utf-8';
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    const known = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      ERR_ENCODING_INVALID_ENCODED_DATA: 'it is not UTF-8 text',
    };
    throw new JobError(
      'InvalidSpec',
      `Cannot read ${file}: ${known[codeOf(error) as keyof typeof known] ?? messageOf(error)}.`,
    );
  }
}

/** A file may also hold the job's Secrets and volume claims, which only a cluster needs. */
function theJob(documents: readonly unknown[], file: string): Fields {
  const maps = documents.filter(isMap);
  const [job, ...others] = maps.length === 1 ? maps : maps.filter((document) => document.kind === 'AnalysisJob');
  if (job && others.length === 0) return job;
  throw new JobError(
    'InvalidSpec',
    `${file} must hold one AnalysisJob, and it holds ${job ? others.length + 1 : 'none'}.`,
  );
}

/** A null value removes the field. */
function withField(target: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value;
  const { [key]: old, ...others } = isMap(target) ? target : {};
  if (value === null && old === undefined) return target;
  const field = withField(old, rest, value);
  return field === null ? others : { ...others, [key]: field };
}

function withSetting(job: unknown, setting: string): unknown {
  const [, path, text = ''] = /^([^=.]+(?:\.[^=.]+)*)=(.*)$/s.exec(setting) ?? [];
  if (!path) throw new JobError('InvalidSpec', `--set needs PATH=VALUE, such as executors=4, and got "${setting}".`);
  const [value = null] = parseYaml(text, `--set ${path}`);
  return withField(job, ['spec', ...path.split('.')], value);
}

function withLocalPaths(spec: JobSpec, base: string, name: string): JobSpec {
  const inputs = Object.entries(spec.inputs ?? {}).map(([input, given]) => [
    input,
    { ...given, path: resolve(base, given.path) },
  ]);
  const { output = { escapeFormulas: true } } = spec;
  const fallback = output.mysql ? undefined : resolve('out', name);
  const path = output.path === undefined ? fallback : resolve(base, output.path);
  return { ...spec, inputs: Object.fromEntries(inputs), output: { ...output, path } };
}

export async function loadJob(file: string, { set = [] }: ManifestFlags): Promise<LocalJob> {
  const written = theJob(parseYaml(await readText(file), file), file);
  const { metadata, spec } = validate(manifest, set.reduce(withSetting, written));
  return { ...bindJob(ANALYSES[spec.analysis], withLocalPaths(spec, dirname(file), metadata.name)), metadata };
}
