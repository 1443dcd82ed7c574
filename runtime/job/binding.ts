// Checks a spec against the job that it names, without touching any data.
import type { JobSpec } from '../../api/analysis-job.ts';
import { JobError } from '../../api/errors.ts';
import { suggest, validate } from '../../api/validate.ts';
import { knownEncoding } from '../io/input/encoding.ts';
import { checkDateFormat } from '../io/input/time-parsing.ts';
import type { JobDefinition } from './definition.ts';

export interface BoundJob {
  readonly definition: JobDefinition;
  readonly spec: JobSpec;
  /** With their defaults. */
  readonly params: unknown;
}

export function bindJob(definition: JobDefinition, spec: JobSpec): BoundJob {
  const params = validate(definition.params, spec.params ?? {}, 'spec.params');
  const given = Object.keys(spec.inputs ?? {});
  const stranger = given.find((name) => !definition.inputNames.includes(name));
  if (stranger !== undefined) {
    throw new JobError(
      'InvalidSpec',
      `spec.inputs has no input "${stranger}". ${suggest(stranger, definition.inputNames)}`,
    );
  }
  const missing = Object.keys(definition.inputs(params)).find((name) => !given.includes(name));
  if (missing !== undefined && !(spec.mockData && definition.mock)) {
    throw new JobError(
      'InvalidSpec',
      `spec.inputs.${missing} is required: the ${definition.name} analysis reads it with these params.`,
    );
  }
  for (const [name, { encoding, dateFormat }] of Object.entries(spec.inputs ?? {})) {
    if (encoding) knownEncoding(encoding);
    if (dateFormat) checkDateFormat(dateFormat, `spec.inputs.${name}.dateFormat`);
  }
  return { definition, spec, params };
}
