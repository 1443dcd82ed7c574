// A stage's packed blocks, from a task's answer to the next task's message, against plain lists.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { StageBlocks } from '../../runtime/cluster/stage-blocks.ts';
import { packWritten, unpackWanted, wantedBlocks } from '../../runtime/protocol/block-lists.ts';
import { packed } from '../../runtime/protocol/packed.ts';
import { runs } from '../support/setup.ts';

const sent = (schema, value) => schema.parse(JSON.parse(JSON.stringify(value)));
const block = fc.record({ partition: fc.nat(6), rows: fc.nat(99), bytes: fc.oneof(fc.nat(999), fc.constant(2 ** 40)) });
const written = fc.array(block).map((blocks) => blocks.toSorted((a, b) => a.partition - b.partition));

it('tells a task of exactly the blocks of its partitions, and where they lie now', async () => {
  const property = fc.property(fc.array(written, { minLength: 1 }), fc.uniqueArray(fc.nat(7)), (tasks, partitions) => {
    let executors = 3;
    const holdersOf = (task) => [{ executor: String(task % executors), url: 'http://host' }];
    const stage = new StageBlocks(tasks.length, false, holdersOf);
    for (const [task, blocks] of tasks.entries())
      stage.add({ stage: 4, task, attempt: 2 }, sent(packed, packWritten(blocks)));
    for (executors of [3, 2]) {
      stage.moved();
      const expected = tasks.flatMap((blocks, task) =>
        partitions.flatMap((wanted) =>
          blocks.flatMap(({ partition, bytes }, number) =>
            partition === wanted
              ? [{ id: `4-${task}-2-${number}`, bytes, holders: holdersOf(task), isPersisted: false }]
              : [],
          ),
        ),
      );
      expect(unpackWanted(sent(wantedBlocks, stage.wanted({ stage: 4, partitions })))).toEqual(expected);
    }
  });
  await fc.assert(property, runs(200));
});

it.for(['4AAA=', '3AAAA', ''])('refuses %j as packed numbers', (text) => {
  expect(packed.safeParse(text).success).toBe(false);
});
