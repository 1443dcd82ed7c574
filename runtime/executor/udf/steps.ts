// Runs a call's step over its rows.
import { JobError } from '../../../common/errors.ts';
import type { RowStep, UdfCall } from '../../protocol/udf-call.ts';
import type { TaskInfo } from '../../sdk/dataset/functions.ts';
import { type JsRow, rowCodec } from '../../shuffle/row-codec.ts';
import { type AnyFunction, type Code, callable, valuesFor } from './code.ts';
import { merge } from './folds.ts';
import { groupsIn, onePass } from './groups.ts';

export interface StepRun {
  readonly rows: Iterable<JsRow>;
  readonly code: Code;
  readonly task: TaskInfo;
  /** Takes rows that have been checked. */
  readonly emit: (row: JsRow) => void;
}

const has = (value: unknown, key: PropertyKey): boolean => typeof value === 'object' && value !== null && key in value;

/** It gives a promise only if it must, since waiting for each row would cost more than most functions do. */
function giveAll(many: unknown, give: (row: unknown) => void, name: string): Promise<void> | undefined {
  if (has(many, Symbol.iterator)) {
    for (const row of many as Iterable<unknown>) give(row);
    return undefined;
  }
  if (has(many, 'then')) return Promise.resolve(many).then((rows) => giveAll(rows, give, name));
  if (!has(many, Symbol.asyncIterator))
    throw new JobError('ScriptFailed', `${name} must return an array of rows, or yield them.`);
  return (async () => {
    for await (const row of many as AsyncIterable<unknown>) give(row);
  })();
}

async function runScalars(
  { calls, output }: Extract<RowStep, { method: 'scalars' }>,
  { rows, code, emit }: StepRun,
): Promise<void> {
  const codec = rowCodec(
    output,
    '',
    calls.map(({ name }) => name),
  );
  const ready = calls.map((call) => ({
    as: call.as,
    fn: code.exports[call.name] as AnyFunction,
    values: valuesFor(call, code),
  }));
  for (const row of rows) {
    const results: JsRow = {};
    for (const { as, fn, values } of ready) {
      const result = fn(...values(row));
      results[as] = has(result, 'then') ? await result : result;
    }
    emit(codec.check(results));
  }
}

async function forEach<T>(items: Iterable<T>, act: (item: T) => Promise<void> | undefined): Promise<void> {
  for (const item of items) {
    const pending = act(item);
    if (pending) await pending;
  }
}

async function runFunction(
  step: Exclude<RowStep, { method: 'scalars' }>,
  { rows, code, task, emit }: StepRun,
): Promise<void> {
  const { name } = step.fn;
  const [fn, shared] = callable(step.fn, code);
  const codec = rowCodec(step.output, name);
  const give = (row: unknown): undefined => void emit(codec.check(row));
  switch (step.method) {
    case 'map':
      return forEach(rows, (row) => {
        const result = fn(row, shared);
        return result instanceof Promise ? result.then(give) : give(result);
      });
    case 'flatMap':
      return forEach(rows, (row) => giveAll(fn(row, shared), give, name));
    case 'mapGroups':
      return forEach(groupsIn(rows, step.keys), ([key, members]) => giveAll(fn(key, members, shared), give, name));
    case 'mapPartitions':
      return giveAll(fn(onePass(rows), shared, task), give, name);
    case 'foreachPartition':
      await fn(onePass(rows), shared, task);
  }
}

export async function runStep(step: UdfCall['step'], run: StepRun): Promise<void> {
  if (step.method === 'pass') for (const row of run.rows) run.emit(row);
  else if (step.method === 'merge') merge(step.fold, run.rows, run.code, run.emit);
  else await (step.method === 'scalars' ? runScalars(step, run) : runFunction(step, run));
}
