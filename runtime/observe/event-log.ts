// The event log of a run: appends each event to `events.jsonl`, adds it to the summary, and notifies the listeners.
import { EventEmitter, once } from 'node:events';
import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import type { Report } from '../../api/report.ts';
import { failureOf, isDiskFull } from '../../common/errors.ts';
import type { RunEvent, TimedEvent } from '../protocol/events.ts';
import { RunSummary } from './run-summary.ts';

const LONGEST_STREAM_LOG = 2 * 2 ** 20;

export class EventLog extends EventEmitter<{ event: [TimedEvent]; finished: [] }> {
  readonly summary: RunSummary;
  readonly logPath: string;
  #revision = 0;
  #last: Report | undefined;

  constructor(logPath: string, start: Extract<RunEvent, { kind: 'runStarted' }>) {
    super();
    this.logPath = logPath;
    this.summary = new RunSummary(this.#log(start));
  }

  record(event: RunEvent): void {
    if (this.#last) return;
    const timed = this.#log(event);
    this.summary.add(timed);
    this.#announce(timed);
  }

  /** Ends the run. No listener gets the outcome until `persist` has stored it. */
  async finish(
    event: Extract<RunEvent, { kind: 'runFinished' }>,
    persist: (report: Report) => Promise<void>,
  ): Promise<Report> {
    const timed = this.#log(event);
    const report = this.summary.report(timed);
    await persist(report);
    this.#last = report;
    this.#announce(timed);
    this.emit('finished');
    return report;
  }

  /** A stream's log keeps its first events, which say what job it is, and its last whole batches. */
  shorten(): void {
    if (statSync(this.logPath).size < LONGEST_STREAM_LOG) return;
    const text = readFileSync(this.logPath, 'utf8');
    const cut = text.indexOf('\n', text.indexOf('"kind":"batchFinished"', text.length / 2));
    writeFileSync(this.logPath, text.slice(0, text.indexOf('\n', text.indexOf('"kind":"jobBound"'))) + text.slice(cut));
  }

  report(): Report {
    return this.#last ?? this.summary.report();
  }

  /** `report.html`, whose code is loaded only now. A fault in drawing it must not cost a run its results. */
  async page(report?: Report, isLive = false): Promise<string> {
    try {
      const { reportPage } = await import('./report/report-page.ts');
      return reportPage({ view: this.summary.view(), report: report ?? this.report() }, isLive);
    } catch (error) {
      return `<!doctype html><meta charset="utf-8"><plaintext>Cannot draw the report: ${failureOf(error).message}`;
    }
  }

  /** It grows with every event. */
  get revision(): number {
    return this.#revision;
  }

  /** `signal` ends this wait and the next one without an error. */
  async untilAfter(revision: number, signal: AbortSignal): Promise<void> {
    if (revision >= this.#revision) await once(this, 'event', { signal }).catch(() => undefined);
  }

  async untilFinished(signal: AbortSignal): Promise<void> {
    if (!this.#last) await once(this, 'finished', { signal }).catch(() => undefined);
  }

  #log<E extends RunEvent>(event: E): E & { time: string } {
    const timed = { time: new Date().toISOString(), ...event };
    try {
      appendFileSync(this.logPath, `${JSON.stringify(timed)}\n`);
    } catch (error) {
      // The tasks will fail for the same cause, and the run must live to say so.
      if (!isDiskFull(error)) throw error;
    }
    return timed;
  }

  #announce(event: TimedEvent): void {
    this.#revision++;
    this.emit('event', event);
  }
}
