// Opens a split of Kafka on an executor: fetches its ranges into local files of lines, which the text readers decode.

import { createWriteStream } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { z } from 'zod';
import { kafkaInput } from '../../../api/kafka-spec.ts';
import type { OpenSplit, SplitContext } from '../../catalog/split.ts';
import { quotesAfter } from '../../formats/batch-input.ts';
import { type Piece, type PieceOrigin, type TextLayout, textLayout } from '../../formats/file-group.ts';
import { openGroup, openUnion } from '../../formats/group-reader.ts';
import { mappingSchema } from '../../formats/mapping/mapping.ts';
import { copyAll } from '../../formats/text/local-copies.ts';
import { type LineForm, linesOf, offsetsOfLines } from './lines.ts';
import { estimatedBytes, type Messages, offsetRange, partitionName, sourceName } from './offset-ranges.ts';

const payloadSchema = z.object({
  mapping: mappingSchema,
  server: kafkaInput,
  /** There is none if the split has no message. */
  messages: z.object({ layout: textLayout, ranges: z.array(offsetRange) }).optional(),
});
export type KafkaPayload = z.output<typeof payloadSchema>;

function formOf(layout: TextLayout): LineForm {
  return {
    isJson: layout.format === 'json',
    isUtf8: layout.encoding === 'utf-8',
    quotesAfter: quotesAfter(layout),
    fields: layout.format === 'csv' ? { delimiter: layout.delimiter, count: layout.headings.length } : undefined,
  };
}

function originOf(range: Messages, form: LineForm): PieceOrigin {
  return {
    source: `kafka://${partitionName(range)}`,
    name: sourceName(range),
    async nameLines(signal) {
      const offsets = await offsetsOfLines(range, form, signal);
      return (line) => `offset ${BigInt(range.from) + BigInt(offsets[line - 1] ?? line - 1)}`;
    },
  };
}

export function openSplit(payload: unknown, context: SplitContext): Promise<OpenSplit> {
  const { mapping, server, messages } = payloadSchema.parse(payload);
  const { signal } = context;
  return openUnion(messages ? [messages] : [], mapping, context.folder, async ({ layout, ranges }, folder) => {
    const form = formOf(layout);
    const pieces: Piece[] = [];
    await copyAll(ranges, estimatedBytes, async (offsets, number) => {
      const range = { ...offsets, input: mapping.input, server };
      const path = join(folder, `messages-${number}`);
      await pipeline(linesOf(range, form, signal), createWriteStream(path), { signal });
      const file = { path, bytes: (await stat(path)).size };
      const origin = originOf(range, form);
      pieces[number] = { file, start: 0, end: file.bytes, isWhole: true, number, partition: [], origin };
    });
    const opened = await openGroup({ ...context, folder, mapping, layout, partitionKeys: [], pieces });
    await Promise.all(pieces.map(({ file }) => rm(file.path)));
    return opened;
  });
}
