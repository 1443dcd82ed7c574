// Loads a manifest for a run on this machine.

import { createReadStream } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { type JobSpec, type Manifest, manifest } from '../api/analysis-job.ts';
import { isS3 } from '../api/fields.ts';
import { MAX_MANIFEST_BYTES } from '../api/limits.ts';
import { hasDestination } from '../api/output-spec.ts';
import { SCHEDULE_KIND, scheduleManifest } from '../api/schedule.ts';
import { markedUtf16 } from '../common/byte-order-mark.ts';
import { codeOf, JobError, messageOf } from '../common/errors.ts';
import { validate, withoutPasswords } from '../common/validate.ts';
import { shownBytes } from '../common/words.ts';
import type { NamedSchedule } from '../operator/schedule/slots.ts';
import { checkJob, type Program } from '../runtime/run/program.ts';
import { loadLocalProgram } from './program.ts';
import { parseYaml } from './yaml.ts';

export interface ManifestFlags {
  readonly set?: readonly string[];
}

export interface LocalJob {
  /** Whether its results go to a folder that the manifest does not name. */
  readonly hasDefaultOutput: boolean;
  readonly program: Program;
  readonly spec: JobSpec;
  readonly metadata: Manifest['metadata'];
  readonly kind: string;
}

const JOB_KINDS = ['AnalysisJob', SCHEDULE_KIND];

type YamlMap = Readonly<Record<string, unknown>>;

const isMap = (value: unknown): value is YamlMap =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

async function readBytes(file: string): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_MANIFEST_BYTES)
      throw new Error(`a manifest may have at most ${shownBytes(MAX_MANIFEST_BYTES)}`);
  }
  return bytes;
}

async function readText(file: string): Promise<string> {
  try {
    const bytes = await readBytes(file);
    // PowerShell's `>` writes UTF-16, and kubectl reads it.
    const encoding = markedUtf16(bytes) ?? 'utf-8';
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
function theOne(documents: readonly unknown[], kinds: readonly string[], file: string): YamlMap {
  const maps = documents.filter(isMap);
  const [one, ...others] = maps.length === 1 ? maps : maps.filter(({ kind }) => kinds.includes(String(kind)));
  if (one && others.length === 0) return one;
  throw new JobError(
    'InvalidSpec',
    `${file} must hold one ${kinds[0]}, and it holds ${one ? others.length + 1 : 'none'}.`,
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
  const isSchedule = isMap(job) && job.kind === SCHEDULE_KIND;
  const [, path, text = ''] = /^([^=.]+(?:\.[^=.]+)*)=(.*)$/s.exec(setting) ?? [];
  if (!path)
    throw new JobError(
      'InvalidSpec',
      `--set needs PATH=VALUE, such as executors=4, and got "${withoutPasswords(setting)}".`,
    );
  const [value = null] = parseYaml(text, `--set ${path}`);
  return withField(job, ['spec', ...(isSchedule ? ['jobTemplate', 'spec'] : []), ...path.split('.')], value);
}

function withLocalPaths(spec: JobSpec, base: string, name: string): JobSpec {
  const placed = (path: string): string => (isS3(path) ? path : resolve(base, path.replace(/^~(?=\/|$)/, homedir)));
  const inputs = Object.entries(spec.inputs ?? {}).map(([input, given]) => [
    input,
    { ...given, path: given.path && placed(given.path) },
  ]);
  const { output = { escapeFormulas: true } } = spec;
  const fallback = hasDestination(output) ? undefined : resolve('out', name);
  const path = output.path === undefined ? fallback : placed(output.path);
  const script = spec.script && { ...spec.script, path: spec.script.path && placed(spec.script.path) };
  const checkpoint = spec.checkpoint && placed(spec.checkpoint);
  const { autoscale: _, startDeadlineSeconds: __, ...local } = spec;
  return { ...local, inputs: Object.fromEntries(inputs), output: { ...output, path }, script, checkpoint };
}

/** `set` changes the spec of its jobs. */
export async function loadSchedule(file: string, { set = [] }: ManifestFlags): Promise<NamedSchedule> {
  const documents = parseYaml(await readText(file), file);
  const written = theOne(documents, [SCHEDULE_KIND], file);
  if (written.kind === 'AnalysisJob')
    throw new JobError('InvalidSpec', `${file} holds an AnalysisJob, which has no slots. Give a ${SCHEDULE_KIND}.`);
  return validate(scheduleManifest, set.reduce(withSetting, written));
}

/** Of a schedule, the job that it would run now. */
async function jobIn(written: unknown): Promise<Pick<Manifest, 'metadata' | 'spec'>> {
  if (!isMap(written) || written.kind !== SCHEDULE_KIND) return validate(manifest, written);
  const { jobOfSlot, slotsOf } = await import('../operator/schedule/slots.ts');
  const schedule = validate(scheduleManifest, written);
  slotsOf(schedule.spec);
  return { metadata: schedule.metadata, spec: jobOfSlot(schedule, new Date()).spec };
}

/** Nothing, if the file is some other YAML. It loads no script. */
export async function peekJob(file: string): Promise<Pick<Manifest, 'metadata' | 'spec'> | undefined> {
  const text = await readText(file);
  if (!/kind["']?\s*:\s*["']?(Scheduled)?AnalysisJob\b/.test(text)) return undefined;
  const documents = parseYaml(text, file);
  const isJob = documents.some((one) => isMap(one) && JOB_KINDS.includes(String(one.kind)));
  return isJob ? jobIn(theOne(documents, JOB_KINDS, file)) : undefined;
}

async function readJob(file: string, set: readonly string[]): Promise<LocalJob> {
  if (/\.[cm]?[jt]s$/.test(file))
    throw new JobError('InvalidSpec', `${file} is a script. Give a manifest that has it as spec.script.path.`);
  const documents = parseYaml(await readText(file), file);
  const written = theOne(documents, JOB_KINDS, file);
  const { metadata, spec: checked } = await jobIn(set.reduce(withSetting, written));
  const spec = withLocalPaths(checked, dirname(file), metadata.name);
  const program = await loadLocalProgram(spec, resolve(dirname(file)), documents);
  const hasDefaultOutput = checked.output?.path === undefined && spec.output?.path !== undefined;
  return { program, spec, metadata, kind: String(written.kind), hasDefaultOutput };
}

/** Its parameters may still be incomplete. */
export async function definitionIn(file: string, { set = [] }: ManifestFlags = {}): Promise<Program['definition']> {
  return (await readJob(file, set)).program.definition;
}

export async function loadJob(file: string, { set = [] }: ManifestFlags): Promise<LocalJob> {
  const job = await readJob(file, set);
  const { program, spec } = job;
  try {
    checkJob(program, spec);
  } catch (error) {
    throw program.script?.explain(error) ?? error;
  }
  return job;
}
