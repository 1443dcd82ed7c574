// The pure parts of a stream: its pace, its merges, and how it divides and reads Kafka's offsets.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { MAX_ROW_BYTES } from '../../api/limits.ts';
import { lineOf } from '../../runtime/connectors/kafka/lines.ts';
import { divideAmongTasks, lengthOf, rateLimited } from '../../runtime/connectors/kafka/offset-ranges.ts';
import { valuesIn } from '../../runtime/connectors/kafka/record-batches.ts';
import { RecordEnds } from '../../runtime/formats/text/record-ends.ts';
import { RateController } from '../../runtime/stream/back-pressure.ts';
import { mergeFrom } from '../../runtime/stream/state/compaction.ts';
import { runs } from '../support/setup.ts';

/** The times of batches that take all that their budget allows. */
function timesWith(overheadMs, perRowMs, intervalMs) {
  const pace = new RateController(200_000, intervalMs);
  return Array.from({ length: 40 }, () => {
    const ms = overheadMs + pace.budget * perRowMs;
    pace.note({ size: pace.budget, ms });
    return ms;
  });
}

it.for([0.001, 0.1])('sizes a backlog to fit the interval at %f ms a row', (perRowMs) => {
  for (const ms of timesWith(500, perRowMs, 5000).slice(10)) expect(ms).toSatisfy((own) => own > 4000 && own <= 5000);
});

it('lets batches outgrow an interval that even an empty one would overrun', () => {
  expect(timesWith(1000, 0.01, 500).at(-1)).toBeCloseTo(2000, -2);
});

it('keeps few runs, and rewrites a row only a few times', () => {
  let state = [];
  let rewritten = 0;
  let most = 0;
  for (let batch = 0; batch < 5000; batch++) {
    state.push({ rows: 20_000 });
    const merged = state.splice(mergeFrom(state) ?? state.length).reduce((sum, { rows }) => sum + rows, 0);
    if (merged > 0) state = [...state, { rows: merged }];
    rewritten = rewritten + merged;
    most = Math.max(most, state.length);
  }
  expect(most).toBeLessThan(20);
  expect(rewritten / (5000 * 20_000)).toBeLessThan(Math.log2(5000));
});

const offsetsOf = (ranges) =>
  ranges.flatMap((range) =>
    Array.from({ length: lengthOf(range) }, (_, index) => `${range.partition}@${BigInt(range.from) + BigInt(index)}`),
  );

it('gives each offset to one task, and a batch exactly its limit', async () => {
  const partitions = fc.array(fc.tuple(fc.bigInt(0n, 2n ** 62n), fc.nat(30)), { maxLength: 6 });
  const property = fc.asyncProperty(
    partitions,
    fc.integer({ min: 1, max: 99 }),
    fc.integer({ min: 1, max: 9 }),
    async (all, most, size) => {
      const ranges = all.map(([from, length], partition) => ({
        topic: 't',
        partition,
        from: String(from),
        until: String(from + BigInt(length)),
      }));
      const taken = rateLimited(ranges, most);
      expect(offsetsOf(taken)).toHaveLength(Math.min(most, offsetsOf(ranges).length));
      for (const { partition, from, until } of taken)
        expect([from, BigInt(until) <= BigInt(ranges[partition].until)]).toEqual([ranges[partition].from, true]);
      expect(offsetsOf(divideAmongTasks(taken, size).flat())).toEqual(offsetsOf(taken));
      expect(divideAmongTasks(taken, size).filter((own) => offsetsOf(own).length > size)).toEqual([]);
    },
  );
  await fc.assert(property, runs(200));
});

it('reads across the gaps of compaction, tombstones, aborted transactions and their markers', () => {
  const batch = (firstOffset, lastOffsetDelta, deltas, attributes = 0) => {
    const records = deltas.map((offsetDelta) => ({
      offsetDelta,
      value: offsetDelta === 3 ? null : String(firstOffset + BigInt(offsetDelta)),
    }));
    return { firstOffset, lastOffsetDelta, attributes, records };
  };
  const batches = [batch(8n, 6, [0, 2, 3, 4]), batch(20n, 4, [], 16), batch(25n, 0, [0], 48), batch(26n, 2, [0, 1, 2])];
  expect(valuesIn({ records: batches }, 10n, 28n)).toEqual({
    values: ['10', '12', '26', '27'],
    from: 10n,
    deltas: [0, 2, 16, 17],
    next: 29n,
  });
  expect(valuesIn({ records: batches.slice(1, 3) }, 15n, 28n)).toMatchObject({ values: [], next: 26n });
  expect(valuesIn({ records: [] }, 15n, 28n)).toMatchObject({ values: [], next: 15n });
});

it('finds the ends of records, whatever is in their quotes and wherever a chunk ends', async () => {
  const quoted = fc
    .string({ unit: fc.constantFrom('a', ',', '\n', '"', ' ') })
    .map((text) => `"${text.replaceAll('"', '""')}"`);
  const record = fc.array(fc.oneof(quoted, fc.constantFrom('a', '5" disk')), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(fc.array(record), fc.nat(40), async (records, cut) => {
    const lines = records.map((fields) => `\r\n${fields.join(',')}\r\n`);
    const bytes = Buffer.from(lines.join(''));
    const ends = new RecordEnds(',');
    const found = [...ends.in(bytes.subarray(0, cut)), ...[...ends.in(bytes.subarray(cut))].map((end) => end + cut)];
    expect(found).toEqual(lines.map((_, index) => lines.slice(0, index + 1).join('').length));
  });
  await fc.assert(property, runs(200));
});

it.for([
  ['a,b\r\n', {}, 'a,b'],
  ['a,"b', { quotesAfter: ',' }, '(unclosed:612c2262)'],
  ['a,\xff', { isUtf8: true }, '(undecodable:612cff)'],
  ['\xff', { isUtf8: true, fields: { delimiter: ',', count: 1 } }, '(undecodable:ff),?'],
  ['\xff', { isUtf8: true, fields: { delimiter: ':', count: 2 } }, '(undecodable:ff):?'],
  ['\0\0\0\x01\xff{"a":1}', { isJson: true, isUtf8: true }, '{"a":1}'],
  ['\0\0\0\0\x07\x02a', { isJson: true }, '(avro-or-protobuf:00000000070261)'],
  ['{"a":\n1}', { isJson: true }, '{"a": 1}'],
])('makes one line of the message %j', ([message, form, line]) => {
  expect(lineOf(Buffer.from(message, 'latin1'), form).toString()).toBe(line);
});

it('cuts the bytes of an oversized message to fit a row', () => {
  const line = lineOf(Buffer.alloc(MAX_ROW_BYTES, 'a'), {}).toString();
  expect([line.slice(0, 15), line.slice(-6)]).toEqual(['(oversized:6161', '61...)']);
  expect(line.length).toBeLessThan(MAX_ROW_BYTES);
});
