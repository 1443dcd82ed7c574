// An executor's worker threads. They start when a task first needs one, and take their memory from DuckDB's part.
import { addAbortListener } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { Worker } from 'node:worker_threads';
import type { ProcessSize } from '../../../api/settings.ts';
import { WORKER } from '../../../common/entry-points.ts';
import { codeOf, JobError, type Thrown, thrown } from '../../../common/errors.ts';
import { MiB, workerBudget } from '../../../common/memory.ts';
import type { Metrics } from '../../../common/metrics.ts';
import { shownBytes } from '../../../common/words.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { WorkerReply, WorkerRequest, WorkerResult } from './worker-protocol.ts';

const YOUNG_GENERATION_MB = 12;

export type WorkerSize = Omit<ProcessSize, 'cores'>;

/** Keeps the stack of the worker's own error. */
export class ScriptError extends JobError {
  constructor({ message, stack }: Thrown) {
    super('ScriptFailed', message);
    this.stack = stack;
  }
}

function nameOf({ call: { step, combine } }: WorkerRequest): string {
  const part = step.method === 'merge' ? step.fold : step.method === 'pass' ? combine : step;
  if (!part) return 'A function';
  return 'fn' in part ? part.fn.name : part.calls.map(({ name }) => name).join(' or ');
}

export class WorkerPool {
  readonly #kernel: Kernel;
  readonly #budget: ReturnType<typeof workerBudget>;
  readonly #slots: number;
  readonly #metrics: Metrics;
  readonly #heapBytes = new Map<Worker, number>();
  readonly #idle = new Set<Worker>();
  readonly #all = new Set<Worker>();
  #paidFor = 0;

  constructor(kernel: Kernel, size: WorkerSize, metrics: Metrics) {
    this.#metrics = metrics;
    this.#kernel = kernel;
    this.#budget = workerBudget(size, size.slots);
    this.#slots = size.slots;
  }

  /** A worker whose call fails or is abandoned is ended, since its function may still be running. */
  async run(request: WorkerRequest, signal: AbortSignal): Promise<WorkerResult> {
    const [idle] = this.#idle;
    const worker = idle ?? (await this.#start(signal));
    this.#idle.delete(worker);
    try {
      const reply = await this.#ask(worker, request, signal);
      if (reply.kind !== 'done') throw reply.kind === 'user' ? new ScriptError(reply) : new Error(reply.message);
      this.#idle.add(worker);
      this.#measure(worker, reply);
      return reply;
    } catch (error) {
      void worker.terminate();
      throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#all].map((worker) => worker.terminate()));
  }

  #measure(worker: Worker, { pauses, heap }: WorkerResult): void {
    for (const seconds of pauses) this.#metrics.recordPause(seconds);
    this.#heapBytes.set(worker, heap.usedBytes);
    this.#metrics.recordHeap('worker', { ...heap, usedBytes: Math.max(...this.#heapBytes.values()) });
  }

  async #start(signal: AbortSignal): Promise<Worker> {
    if (this.#paidFor < this.#slots) {
      this.#paidFor++;
      await this.#kernel.cede(this.#budget.totalBytes, signal).catch((error: unknown) => {
        this.#paidFor--;
        throw error;
      });
    }
    const maxOldGenerationSizeMb = Math.floor(this.#budget.heapBytes / MiB);
    // The process's own flag would override the worker's limit. It is read only as a thread starts.
    setFlagsFromString(`--max-old-space-size=${maxOldGenerationSizeMb}`);
    const resourceLimits = { maxOldGenerationSizeMb, maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
    const worker = new Worker(WORKER, { resourceLimits, execArgv: [], stdout: true });
    // Standard output is for results.
    worker.stdout.on('data', (chunk) => process.stderr.write(chunk));
    worker
      .on('error', () => undefined)
      .once('exit', () => {
        this.#idle.delete(worker);
        this.#all.delete(worker);
        this.#heapBytes.delete(worker);
      });
    this.#all.add(worker);
    return worker;
  }

  #ask(worker: Worker, request: WorkerRequest, signal: AbortSignal): Promise<WorkerReply> {
    const tooLarge = `${nameOf(request)} needs more than its ${shownBytes(this.#budget.heapBytes)} of JavaScript heap. Keep fewer rows in it, raise memory, or lower cores.`;
    const ended = `${nameOf(request)} ended its thread, or waits for a promise that nothing will settle.`;
    let cleanUp = (): void => undefined;
    return new Promise<WorkerReply>((resolve, reject) => {
      const onError = (error: unknown): void =>
        reject(
          codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY'
            ? new JobError('OutOfMemory', tooLarge)
            : new ScriptError(thrown(error)),
        );
      const onExit = (): void => reject(new JobError('ScriptFailed', ended));
      const listener = addAbortListener(signal, () => reject(signal.reason));
      worker.on('message', resolve).on('error', onError).on('exit', onExit).postMessage(request);
      cleanUp = () => {
        worker.off('message', resolve).off('error', onError).off('exit', onExit);
        listener[Symbol.dispose]();
      };
    }).finally(() => cleanUp());
  }
}
