// Brings a dataset's rows into the driver's heap, if they fit.

import { join } from 'node:path';
import { driverMemoryField } from '../../api/settings.ts';
import { JobError } from '../../common/errors.ts';
import { counted, shownBytes } from '../../common/words.ts';
import { id, list, literal, raw, sql } from '../kernel/sql.ts';
import type { StageResult } from '../physical/stage-result.ts';
import { rowsIn } from '../shuffle/json-lines.ts';
import { forJavaScript, type JsRow, rowCodec } from '../shuffle/row-codec.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import type { QueryContext } from './actions.ts';

/** About what V8 takes for an object and for each of its values, besides their text. */
const BYTES_PER_ROW = 32;
const BYTES_PER_VALUE = 32;
const HEAP_SHARE = 0.5;

export async function collect(query: QueryContext, { stage, columns, rows }: StageResult): Promise<JsRow[]> {
  const { kernel, settings, signal } = query;
  const check = (textBytes: number): void => {
    const bytes = rows * (BYTES_PER_ROW + columns.length * BYTES_PER_VALUE) + textBytes;
    const most = HEAP_SHARE * settings.driver.heapBytes;
    if (bytes <= most) return;
    throw new JobError(
      'OutOfMemory',
      `collect would bring ${counted(rows, 'row')} to the driver, which take ${shownBytes(bytes)} or more. It has room for ${shownBytes(most)}. ` +
        `Aggregate or limit them first, return or write the dataset, or raise ${driverMemoryField(settings)}.`,
      driverMemoryField(settings),
    );
  };
  check(0);
  return query.withBlocks(stage, async (paths, folder) => {
    const all = readBlocksSql(paths, columns, settings.serializer);
    // Each element of a list is a value of its own.
    const lengths = columns.map(
      ({ name, type }) => sql`coalesce(strlen(${id(name)}::VARCHAR), 0) * ${raw(/[[(]/.test(type) ? '4' : '1')}`,
    );
    const [text] = await kernel.query(
      sql`SELECT coalesce(sum(${list(lengths, ' + ')}), 0) AS bytes FROM (${all})`,
      signal,
    );
    check(Number(text?.bytes));
    const path = join(folder, 'rows');
    await kernel.query(sql`COPY (${forJavaScript(all, columns)}) TO ${literal(path)} (FORMAT json)`, signal);
    return [...rowsIn(path, rowCodec(columns, ''))];
  });
}
