// Binds a spec to the job that it names: checks one against the other and resolves its dates, without touching any data.

import type { JobSpec } from '../../../api/analysis-job.ts';
import { checkStreamInputs } from '../../../api/input-spec.ts';
import { checkOutputTables, formatOf, namesTaskRow } from '../../../api/output-spec.ts';
import {
  datesInPaths,
  type JobParams,
  runDateOf,
  withAbsoluteDates,
  withDatesInPaths,
} from '../../../api/run-dates.ts';
import { isStream } from '../../../api/stream-spec.ts';
import { invalidSpec } from '../../../common/errors.ts';
import { requireKnown } from '../../../common/validate.ts';
import { ANY_TABLE, type InputTable } from '../../catalog/input-table.ts';
import { checkDateFormat } from '../../formats/mapping/time-parsing.ts';
import { EXTENSIONS } from '../../formats/results/file-format.ts';
import { knownEncoding } from '../../formats/text/encoding.ts';
import { matcherIn } from '../../storage/path-match.ts';
import type { Script } from '../script/script.ts';
import type { JobDefinition } from './definition.ts';
import { checkGivenParams, ParamUses, parseParams } from './params.ts';

/** A built-in analysis has no script. */
export interface Program {
  readonly definition: JobDefinition;
  readonly script?: Script | undefined;
}

export interface BoundJob extends Program {
  /** With the dates in its paths. */
  readonly spec: JobSpec;
  /** With their defaults. */
  readonly params: unknown;
  /** Set for a script with no schema, whose code gets its params from here. */
  readonly paramUses?: ParamUses | undefined;
  /** The inputs that this run reads. */
  readonly inputs: Readonly<Record<string, InputTable>>;
  readonly warnings: readonly string[];
}

/** What can be checked without the parameters. */
function checkNames({ definition, script }: Program, spec: JobSpec): void {
  const { inputs = {}, output, mockData } = spec;
  const { stream, tables = {} } = definition;
  if (stream && !isStream(spec))
    invalidSpec('The script is a stream, so the manifest needs spec.stream, if only as {}.');
  if (!stream && isStream(spec)) invalidSpec("spec.stream is set, but the script's job has no stream.");
  if (stream) checkStreamInputs(inputs, stream.input, mockData !== undefined);
  requireKnown(Object.keys(inputs), definition.inputNames ?? Object.keys(inputs), 'spec.inputs has no input');
  // A script shows its tables only when it has run.
  if (output) checkOutputTables(output, Object.keys(stream?.state ?? tables), script !== undefined);
  for (const [name, { encoding, dateFormat }] of Object.entries(inputs)) {
    if (encoding) knownEncoding(encoding);
    if (dateFormat) checkDateFormat(dateFormat, `spec.inputs.${name}.dateFormat`);
  }
}

/** `names` stand for the files that the job would write there. */
function checkOutsideInputs(
  { inputs = {} }: JobSpec,
  field: string,
  folder: string | undefined,
  names: string[],
): void {
  for (const [name, { path }] of Object.entries(inputs)) {
    if (path === undefined || folder === undefined || !names.some(matcherIn(folder, path))) continue;
    const cure = `so the job would read its own files as data. Set ${field} to another folder`;
    invalidSpec(`The ${field.split('.')[0]} folder ${folder} lies within spec.inputs.${name}.path, ${cure}.`);
  }
}

/** `taskParams` are those of the sink's task row, and the manifest's win. */
export function bindJob(program: Program, written: JobSpec, taskParams: JobParams = {}): BoundJob {
  const { definition } = program;
  const title = program.script ? 'script' : `${definition.name} analysis`;
  checkNames(program, written);
  const runDate = runDateOf(written);
  const ignored = Object.keys(taskParams).filter(
    (name) => definition.otherTaskParams?.includes(name) && !datesInPaths(written).includes(name),
  );
  const stored = Object.fromEntries(Object.entries(taskParams).filter(([name]) => !ignored.includes(name)));
  const given = withAbsoluteDates({ ...(definition.fromTaskRow?.(stored) ?? stored), ...written.params }, runDate);
  const root = Object.keys(stored).length > 0 ? '(task_param and spec.params)' : 'spec.params';
  const params = parseParams(definition, written, given, root);
  const paramUses = program.script && !definition.params ? new ParamUses(given, written) : undefined;
  const shown = paramUses?.params ?? params;
  const spec = withDatesInPaths(written, params, runDate);
  checkOutsideInputs(spec, 'output.path', spec.output?.path, [`table.${EXTENSIONS[formatOf(spec)]}`]);
  checkOutsideInputs(spec, 'checkpoint', spec.checkpoint, [
    'namespace/job/log/0.json',
    'namespace/job/state/0.parquet',
  ]);

  const specs = spec.inputs ?? {};
  const inputs =
    definition.inputs?.(shown, specs) ?? Object.fromEntries(Object.keys(specs).map((name) => [name, ANY_TABLE]));
  const missing = Object.keys(inputs).find((name) => !spec.inputs?.[name]);
  if (missing !== undefined && !(spec.mockData && definition.mock)) {
    invalidSpec(`spec.inputs.${missing} is required: the ${title} reads it with these params.`);
  }
  definition.verify?.(shown, inputs);
  const warnings = ignored.length > 0 ? [`The ${title} does not use the task's ${ignored.join(', ')}.`] : [];
  return { ...program, spec, params, paramUses, inputs, warnings };
}

/** All that can be checked with no connection. A task row may hold the parameters that the manifest lacks. */
export function checkJob(program: Program, spec: JobSpec): void {
  if (!namesTaskRow(spec.output)) return void bindJob(program, spec);
  checkNames(program, spec);
  checkGivenParams(program.definition, spec, withAbsoluteDates(spec.params ?? {}, runDateOf(spec)));
}
