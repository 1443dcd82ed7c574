// Six tasks wait for the file `first`, and one for `second`. Only then are the rows of the six read again.
import { existsSync } from 'node:fs';
import { broadcast, defineJob, range, z } from 'quern';

export function pass(row, gate) {
  while (!existsSync(gate)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
  return row;
}

export default defineJob({
  params: z.object({ gates: z.string(), rows: z.int().default(1200) }),
  run({ params: { gates, rows: count } }) {
    const behind = (gate, rows) => rows.map(pass, { id: 'bigint' }, broadcast(`${gates}/${gate}`));
    const early = behind('first', range(count).repartition(6, ['id']));
    const kept = early.persist({ storage: 'memory' });
    const late = behind('second', kept.aggregate([], { id: 'max(id)' }).repartition(1));
    const shuffled = early.withColumns({ twice: '2 * id' }).join(late, ['id'], 'left');
    const sum = shuffled.join(kept, ['id']).aggregate([], { n: 'count(*)', total: 'sum(twice)' });
    return { sum };
  },
});
