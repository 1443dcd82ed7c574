// Finds the format of a topic's messages from the first that can be read.
import { JobError } from '../../../common/errors.ts';
import { type BatchInput, isUnreadable, SAMPLE_BYTES, type Sampled } from '../../formats/batch-input.ts';
import type { Corruption } from '../../formats/text/corrupt-records.ts';
import { corruptionOf, lineOf, unframed } from './lines.ts';
import { type Messages, sourceName } from './offset-ranges.ts';
import { valuesOf } from './range-reader.ts';

const MOST_SAMPLES = 50;
const BREAK = Buffer.from('\n');

const CORRUPTIONS: Record<Corruption, string> = {
  'avro-or-protobuf': "are Avro or Protobuf behind a schema registry's header. Only JSON and delimited text are read",
  oversized: 'are longer than a row may be',
  undecodable: "are not UTF-8 text. If they are text in another encoding, name it in the input's encoding",
  unclosed: 'end inside quotes',
};

/** Messages that cannot be lines are left out of `text`. `corruption` is that of the first one. */
interface MessageSample {
  readonly text: Buffer;
  readonly corruption: Corruption | undefined;
  readonly range: Messages;
}

function sampleOf(values: readonly Buffer[], range: Messages, isUtf8: boolean): MessageSample {
  const lines: Buffer[] = [];
  let first: Corruption | undefined;
  for (const text of values.map(unframed)) {
    const form = { isJson: /^\s*\{/.test(text.toString('latin1', 0, 16)), isUtf8 };
    const corruption = corruptionOf(text, form);
    first ??= corruption;
    if (!corruption) lines.push(lineOf(text, form), BREAK);
  }
  return { text: Buffer.concat(lines), corruption: first, range };
}

async function* samplesOf({ request }: BatchInput, ranges: readonly Messages[]): AsyncGenerator<MessageSample> {
  const isUtf8 = request.spec.encoding === undefined;
  for (const range of ranges) {
    const taken: Buffer[] = [];
    let bytes = 0;
    for await (const { values } of valuesOf(range, request.signal)) {
      for (const value of values) {
        taken.push(value);
        bytes += value.length;
        if (bytes < SAMPLE_BYTES) continue;
        yield sampleOf(taken.splice(0), range, isUtf8);
        bytes = 0;
      }
    }
    if (bytes > 0) yield sampleOf(taken, range, isUtf8);
  }
}

async function openSample(input: BatchInput, { text, corruption, range }: MessageSample): Promise<Sampled> {
  const { name } = input.request;
  if (corruption && text.length === 0)
    throw new JobError(
      'MalformedInput',
      `Input "${name}": the messages of ${sourceName(range)} ${CORRUPTIONS[corruption]}.`,
    );
  const sampled = await input.planText(text, sourceName(range));
  if (sampled.layout.skipLines > 0)
    throw new JobError('InvalidSpec', `Messages have no header, so spec.inputs.${name} needs names for their fields.`);
  input.sample = text.toString('base64');
  return sampled;
}

/** Nothing, if there is no message. */
export async function sampleMessages(input: BatchInput, ranges: readonly Messages[]): Promise<Sampled | undefined> {
  const faults: unknown[] = [];
  for await (const sample of samplesOf(input, ranges)) {
    try {
      return await openSample(input, sample);
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      if (faults.push(error) === MOST_SAMPLES) break;
    }
  }
  if (faults.length > 0) throw faults[0];
  return undefined;
}
