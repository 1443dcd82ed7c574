// Validates what the CRD cannot check of a spec, before the operator starts a pod.
import { posix } from 'node:path';
import { begunSpec, type JobSpec, jobSpec } from '../api/analysis-job.ts';
import { isS3 } from '../api/fields.ts';
import { isOnSpark } from '../api/spark-spec.ts';
import type { JobStatus } from '../api/status.ts';
import { JobError } from '../common/errors.ts';
import { validate } from '../common/validate.ts';
import { templateOf } from './pods/template.ts';

function requireVolume(spec: JobSpec, field: string, path: string | undefined): void {
  if (path === undefined || isS3(path)) return;
  const mounts = (spec.volumeMounts ?? []).map(({ mountPath }) => mountPath);
  const mount = (spec.volumeMounts ?? [])
    .filter(({ mountPath }) => posix.join(path, '/').startsWith(posix.join(mountPath, '/')))
    .sort((a, b) => b.mountPath.length - a.mountPath.length)[0];
  const volume = spec.volumes?.find(({ name }) => name === mount?.name);
  if (volume?.emptyDir || volume?.ephemeral) {
    throw new JobError(
      'InvalidSpec',
      `spec.${field} lies on the volume ${mount?.name}, which belongs to one pod and ends with it. Use a claim.`,
    );
  }
  if (mount) return;
  const known =
    mounts.length > 0 ? `Volumes are mounted at ${mounts.join(', ')}.` : 'Add one with volumes and volumeMounts.';
  throw new JobError(
    'InvalidSpec',
    `spec.${field} is ${path}, which is not an absolute path on a volume, nor in S3. ${known}`,
  );
}

export function checkSpec(stored: unknown, status?: JobStatus): JobSpec {
  const spec = validate(status?.attempt ? begunSpec : jobSpec, stored, 'spec');
  const readHere = isOnSpark(spec) ? {} : spec.inputs;
  for (const [name, { path }] of Object.entries(readHere ?? {})) requireVolume(spec, `inputs.${name}.path`, path);
  requireVolume(spec, 'output.path', spec.output?.path);
  requireVolume(spec, 'script.path', spec.script?.path);
  requireVolume(spec, 'checkpoint', spec.checkpoint);
  for (const role of ['driver', 'executor'] as const) templateOf(spec, role);
  return spec;
}
