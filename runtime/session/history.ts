// Keeps a copy of an attempt's report, event log and crashed executors' last lines, for when its pods are gone.

import { copyFile, writeFile } from 'node:fs/promises';
import pLimit from 'p-limit';
import type { CrashLogs } from '../../api/driver-protocol.ts';
import { isOomKill } from '../../api/driver-protocol.ts';
import type { Report } from '../../api/report.ts';
import { messageOf } from '../../common/errors.ts';
import { EVENTS, PAGE } from '../formats/results/run-record.ts';
import type { EventLog } from '../observe/event-log.ts';
import { stagedPath } from '../storage/staging/staging.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';

/** What a driver that is killed leaves is no older than this. */
const SAVE_EVERY_MS = 60_000;
const LONGEST_WAIT_MS = 15_000;
const MOST_LOGS = 100;

export interface HistoryOptions {
  /** With none, the last lines go only into the event log. */
  readonly folder: string | undefined;
  readonly runId: string;
  readonly scratch: string;
}

export class History {
  readonly #options: HistoryOptions;
  readonly #eventLog: EventLog;
  readonly #logs = new Map<string, string>();
  readonly #inTurn = pLimit(1);
  readonly #timer: NodeJS.Timeout | undefined;
  #saved = { logs: 0, revision: -1 };

  constructor(eventLog: EventLog, options: HistoryOptions) {
    this.#options = options;
    this.#eventLog = eventLog;
    if (options.folder === undefined) return;
    this.#timer = setInterval(() => eventLog.revision > this.#saved.revision && this.save(), SAVE_EVERY_MS);
    void this.save(); // So that a folder that cannot be written to is among the run's warnings.
  }

  /** The operator repeats itself. */
  addLogs({ logs }: CrashLogs): void {
    for (const { pod, text } of logs) {
      if (this.#logs.has(pod) || this.#logs.size >= MOST_LOGS) continue;
      this.#logs.set(pod, text);
      this.#eventLog.record({ kind: 'executorLog', pod, text, isOomKilled: isOomKill(text) });
    }
  }

  /** It never fails, and holds no run up for long. `last` is the run's outcome, which the event log has not announced yet. */
  async save(last?: Report): Promise<void> {
    const { folder } = this.#options;
    if (folder === undefined) return;
    if (last) clearInterval(this.#timer);
    const saved = this.#inTurn(() => this.#write(folder, last)).catch((error: unknown) =>
      this.#eventLog.record({ kind: 'warning', message: `Cannot keep the history in ${folder}: ${messageOf(error)}` }),
    );
    const limit = AbortSignal.timeout(LONGEST_WAIT_MS);
    await Promise.race([saved, new Promise((resolve) => limit.addEventListener('abort', resolve))]);
  }

  /** Last lines may come after the run has ended. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    if (this.#logs.size > this.#saved.logs) await this.save();
  }

  async #write(folder: string, last: Report | undefined): Promise<void> {
    const eventLog = this.#eventLog;
    const staging = await stagingAt(folder, { ...this.#options, signal: new AbortController().signal });
    const put = async (name: string, write: (path: string) => Promise<void>): Promise<void> => {
      await write(await stagedPath(staging, name));
      await staging.moveIn(name);
    };
    const logs = [...this.#logs];
    const { revision } = eventLog;
    try {
      for (const [pod, text] of logs.slice(this.#saved.logs))
        await put(`executors/${pod}.log`, (path) => writeFile(path, text));
      await put(EVENTS, (path) => copyFile(eventLog.logPath, path));
      await put(PAGE, async (path) => writeFile(path, await eventLog.page(last)));
      this.#saved = { logs: logs.length, revision };
    } finally {
      await staging.remove();
    }
  }
}
