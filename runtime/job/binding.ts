// Checks a spec against the job that it names, and fills in its days, without touching any data.
import type { JobSpec } from '../../api/analysis-job.ts';
import { JobError } from '../../api/errors.ts';
import { suggest, validate } from '../../api/validate.ts';
import { checkDateFormat } from '../io/input/mapping/time-parsing.ts';
import type { InputTable } from '../io/input/table.ts';
import { knownEncoding } from '../io/input/text/encoding.ts';
import { isData } from '../io/storage/file.ts';
import { runDateOf, withAbsoluteDays, withDaysInPaths } from './dates.ts';
import type { JobDefinition } from './definition.ts';
import { withTextIds } from './text-ids.ts';

type Params = Readonly<Record<string, unknown>>;

export interface BoundJob {
  readonly definition: JobDefinition;
  /** With the days in its paths. */
  readonly spec: JobSpec;
  /** With their defaults. */
  readonly params: unknown;
  /** The inputs that this run reads. */
  readonly inputs: Readonly<Record<string, InputTable>>;
  readonly warnings: readonly string[];
}

function requireKnown(names: readonly string[], known: readonly string[], fault: string): void {
  const stranger = names.find((name) => !known.includes(name));
  if (stranger !== undefined) throw new JobError('InvalidSpec', `${fault} "${stranger}". ${suggest(stranger, known)}`);
}

/** What can be checked without the parameters. */
function checkNames(definition: JobDefinition, { inputs = {}, output }: JobSpec): void {
  requireKnown(Object.keys(inputs), definition.inputNames, 'spec.inputs has no input');
  const tables = [...Object.keys(definition.tables), 'task'];
  const renamings = output?.mysql?.tables ?? {};
  requireKnown(Object.keys(renamings), tables, 'spec.output.mysql.tables has no table');
  const stored = tables.map((table) => renamings[table]?.name ?? table);
  const twice = stored.find((name, index) => stored.indexOf(name) !== index);
  if (twice) throw new JobError('InvalidSpec', `spec.output.mysql.tables would write two tables to ${twice}.`);
  for (const [name, { encoding, dateFormat }] of Object.entries(inputs)) {
    if (encoding) knownEncoding(encoding);
    if (dateFormat) checkDateFormat(dateFormat, `spec.inputs.${name}.dateFormat`);
  }
}

function checkOutputIsApart({ inputs = {}, output }: JobSpec): void {
  const asFolder = (path: string): string => path.replace(/\/*$/, '/');
  for (const [name, { path }] of Object.entries(inputs)) {
    if (path === undefined || output?.path === undefined || !asFolder(output.path).startsWith(asFolder(path))) continue;
    if (!output.path.slice(asFolder(path).length).split('/').every(isData)) continue;
    const cure = 'so the next run would read the results as data. Set output.path to another folder';
    throw new JobError(
      'InvalidSpec',
      `The output folder ${output.path} lies within spec.inputs.${name}.path, ${cure}.`,
    );
  }
}

/** `taskParams` are those of a task row in MySQL, and the manifest's win. */
export function bindJob(definition: JobDefinition, written: JobSpec, taskParams: Params = {}): BoundJob {
  checkNames(definition, written);
  const runDate = runDateOf(written);
  const ignored = Object.keys(taskParams).filter((name) => definition.otherTaskParams?.includes(name));
  const stored = Object.entries(taskParams).filter(([name]) => !ignored.includes(name));
  const given = withAbsoluteDays({ ...Object.fromEntries(stored), ...written.params }, runDate);
  const params = validate(definition.params, given, stored.length > 0 ? '(task_param and spec.params)' : 'spec.params');
  const spec = withDaysInPaths(written, params, runDate);
  checkOutputIsApart(spec);

  const inputs = withTextIds(definition.inputs(params), spec);
  const missing = Object.keys(inputs).find((name) => !spec.inputs?.[name]);
  if (missing !== undefined && !(spec.mockData && definition.mock)) {
    throw new JobError(
      'InvalidSpec',
      `spec.inputs.${missing} is required: the ${definition.name} analysis reads it with these params.`,
    );
  }
  definition.verify?.(params, inputs);
  const warnings =
    ignored.length > 0 ? [`The ${definition.name} analysis does not use the task's ${ignored.join(', ')}.`] : [];
  return { definition, spec, params, inputs, warnings };
}

/** All that can be checked with no connection. A task row may hold the parameters that the manifest lacks. */
export function checkJob(definition: JobDefinition, spec: JobSpec): void {
  if (spec.output?.mysql?.taskId === undefined) return void bindJob(definition, spec);
  checkNames(definition, spec);
  const params = withAbsoluteDays(spec.params ?? {}, runDateOf(spec));
  const isGiven = ([name]: readonly PropertyKey[]): boolean => name === undefined || name in params;
  if (definition.params.safeParse(params).error?.issues.some(({ path }) => isGiven(path))) {
    validate(definition.params, params, 'spec.params');
  }
}
