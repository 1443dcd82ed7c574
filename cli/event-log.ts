// Finds the event log that a command was pointed to.
import { stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { isS3 } from '../api/fields.ts';
import { JobError } from '../common/errors.ts';
import { EVENTS } from '../runtime/formats/results/run-record.ts';
import { bytesOf, listAny } from '../runtime/storage/storage.ts';

/** Whether it names a run's output folder or its log, and not a manifest. */
export async function isOfRun(place: string): Promise<boolean> {
  return (
    isS3(place) || place.endsWith('.jsonl') || ((await stat(place).catch(() => undefined))?.isDirectory() ?? false)
  );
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
