// A worker thread: loads the script, and runs one call at a time from a file of rows into another.
import { readFileSync } from 'node:fs';
import { type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { deserialize, getHeapStatistics, serialize } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { isDiskFull, thrown } from '../../../common/errors.ts';
import { type Additions, outputOf } from '../../protocol/udf-call.ts';
import { accumulatorsOf } from '../../sdk/script/exports.ts';
import { LineWriter, rowsIn } from '../../shuffle/json-lines.ts';
import { type JsRow, rowCodec } from '../../shuffle/row-codec.ts';
import type { Code } from './code.ts';
import { combiner } from './folds.ts';
import { runStep } from './steps.ts';
import type { WorkerReply, WorkerRequest } from './worker-protocol.ts';

/** Only the last call's values are kept, since a job that iterates shares new ones each round. */
let shared = new Map<string, unknown>();

const pauses: number[] = [];
const notePauses = (entries: readonly PerformanceEntry[]): void => {
  for (const { duration } of entries) pauses.push(duration / 1000);
};
const collections = new PerformanceObserver((list) => notePauses(list.getEntries()));
collections.observe({ entryTypes: ['gc'] });

/** Node tells of collections only once the thread has nothing else to do. */
async function takePauses(): Promise<number[]> {
  await setImmediate();
  notePauses(collections.takeRecords());
  return pauses.splice(0);
}

async function codeFor({ scriptPath, sharedPaths }: WorkerRequest): Promise<Code> {
  for (const id of shared.keys()) if (!(id in sharedPaths)) shared.delete(id);
  shared = new Map(
    Object.entries(sharedPaths).map(([id, path]) => [
      id,
      shared.has(id) ? shared.get(id) : deserialize(readFileSync(path)),
    ]),
  );
  return { exports: await import(pathToFileURL(scriptPath).href), shared };
}

/** Returns the function that gives what was added. */
function collectAdditions({ exports }: Code): () => Additions {
  const totals = new Map<string, unknown>();
  for (const [name, accumulator] of accumulatorsOf(exports)) {
    const { merging } = accumulator;
    accumulator.host = {
      add: (value) => void totals.set(name, merging.merge(totals.has(name) ? totals.get(name) : merging.zero(), value)),
    };
  }
  return () => Object.fromEntries([...totals].map(([name, total]) => [name, serialize(total).toString('base64')]));
}

async function run(request: WorkerRequest): Promise<WorkerReply> {
  const { call, task } = request;
  const code = await codeFor(request);
  const additions = collectAdditions(code);
  const rows = rowsIn(request.inputPath, rowCodec(call.input, ''));
  const writer = new LineWriter(request.outputPath);
  try {
    const { encode } = rowCodec(outputOf(call), '');
    const write = (row: JsRow): void => writer.write(encode(row));
    const combining = call.combine && combiner(call.combine, code, write);
    await runStep(call.step, { rows, code, task, emit: combining?.add ?? write });
    combining?.end();
    writer.flush();
    const { used_heap_size: usedBytes, heap_size_limit: limitBytes } = getHeapStatistics();
    const measured = { pauses: await takePauses(), heap: { usedBytes, limitBytes } };
    return { kind: 'done', rows: writer.count, additions: additions(), ...measured };
  } finally {
    rows.return(undefined);
    writer.close();
  }
}

Error.stackTraceLimit = 50;
parentPort?.on('message', async (request: WorkerRequest) => {
  // Without a reference, a function that waits for a promise that nothing will settle ends the thread and not the job.
  parentPort?.unref();
  const reply = await run(request).catch(
    (error: unknown): WorkerReply => ({ kind: isDiskFull(error) ? 'machine' : 'user', ...thrown(error) }),
  );
  parentPort?.ref();
  parentPort?.postMessage(reply);
});
