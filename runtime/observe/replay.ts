// Finds an event log and replays it, as Spark's history server does.

import { stat } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { z } from 'zod';
import { isOomKill } from '../../api/driver-protocol.ts';
import { isS3 } from '../../api/fields.ts';
import type { Report } from '../../api/report.ts';
import { JobError, messageOf } from '../../common/errors.ts';
import { EVENTS } from '../formats/results/run-record.ts';
import { EVENT_LOG_VERSION, type EventOf, type TimedEvent } from '../protocol/events.ts';
import { bytesOf, listAny } from '../storage/storage.ts';
import { explainText } from './explain-text.ts';
import { RunSummary } from './run-summary.ts';
import type { RunView } from './run-view.ts';

const anyEvent = z.looseObject({ kind: z.string(), time: z.iso.datetime() });

export interface ReplayedRun {
  readonly view: RunView;
  readonly report: Report;
}

/** The first release wrote these facts only as prose. The fields are additions, so the log's version stays. */
function migrated(event: TimedEvent): TimedEvent {
  if (event.kind === 'stageStarted' && !event.joins) {
    const joins = event.steps.join().match(/\b(inner|left|right|full|semi|anti|cross)(?= join\b)/g) ?? [];
    return { ...event, joins, table: /^(?:give|write) table (.*)/.exec(event.purpose)?.[1] };
  }
  if (event.kind === 'executorLog') return { ...event, isOomKilled: event.isOomKilled ?? isOomKill(event.text) };
  if (event.kind === 'executorLost') return { ...event, isOomKilled: event.isOomKilled ?? isOomKill(event.cause) };
  if (event.kind !== 'runFinished' || event.memoryField || event.failure?.reason !== 'OutOfMemory') return event;
  return event.failure.message.includes('driver.memory') ? { ...event, memoryField: 'driver.memory' } : event;
}

function eventOf(line: string): TimedEvent | undefined {
  try {
    return anyEvent.parse(JSON.parse(line.replace(/^\uFEFF/, ''))) as TimedEvent;
  } catch {
    return undefined; // The log of a run that was killed, or that still runs, may end in half a line.
  }
}

/** The log, and its name for messages. `place` is the log or its folder, here or in S3. */
export async function openEventLog(place: string): Promise<[log: Readable, name: string]> {
  const isFile = isS3(place) ? place.endsWith('.jsonl') : (await stat(place).catch(() => undefined))?.isFile();
  const path = isFile || place.endsWith('.jsonl') ? place : `${place.replace(/\/$/, '')}/${EVENTS}`;
  const { signal } = new AbortController();
  const [file] = await listAny(path, signal);
  if (!file) {
    const hint = 'A run that failed has its log in _failed, and one that was stopped has none.';
    throw new JobError('InvalidSpec', `Cannot read ${path}. ${hint}`);
  }
  return [Readable.from(bytesOf({ file, start: 0, end: file.bytes }, signal), { objectMode: false }), path];
}

/** The first is the run's start. `name` is the log's, for messages. */
export async function* eventsIn(log: Readable, name: string): AsyncGenerator<TimedEvent> {
  let hasStarted = false;
  for await (const line of createInterface({ input: log, crlfDelay: Number.POSITIVE_INFINITY })) {
    const event = eventOf(line);
    if (!hasStarted && line.trim() && event?.kind !== 'runStarted') break;
    if (event?.kind === 'runStarted' && event.version > EVENT_LOG_VERSION)
      throw new JobError('InvalidSpec', `A newer release of Quern wrote ${name}.`);
    if (!event) continue;
    hasStarted = true;
    yield migrated(event);
  }
  if (!hasStarted) throw new JobError('InvalidSpec', `${name} is not the event log of a run.`);
}

export async function replay(log: Readable, name: string): Promise<ReplayedRun> {
  let summary: RunSummary | undefined;
  let end: EventOf<'runFinished'> | undefined;
  try {
    for await (const event of eventsIn(log, name)) {
      if (event.kind === 'runStarted') summary = new RunSummary(event);
      else if (event.kind === 'runFinished') end = event;
      else summary?.add(event);
    }
    return { view: (summary as RunSummary).view(), report: (summary as RunSummary).report(end) };
  } catch (error) {
    throw error instanceof JobError ? error : new JobError('InvalidSpec', `Cannot read ${name}: ${messageOf(error)}`);
  } finally {
    log.destroy();
  }
}

/** The stages that a run measured, as `quern explain` prints them. */
export async function explainRun(place: string): Promise<string[]> {
  const events: TimedEvent[] = [];
  for await (const event of eventsIn(...(await openEventLog(place))))
    if (event.kind !== 'taskFinished') events.push(event);
  return explainText(events);
}
