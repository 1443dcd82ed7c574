// A job in which each kind of step follows a shuffle, so that a lost executor costs something of each.
import { accumulator, aggregator, broadcast, defineJob, desc, range, scalar } from 'quern';

export const mapped = accumulator();
export const byGroup = accumulator({
  zero: () => ({}),
  merge: (total, more) =>
    Object.entries(more).reduce((sum, [key, n]) => Object.assign(sum, { [key]: (sum[key] ?? 0) + n }), total),
});

export function spread({ id }, { hot }) {
  mapped.add(1);
  return { id, k: id % 5n > 1n ? hot : id % 97n };
}

export const group = scalar('integer', (k) => {
  byGroup.add({ [k % 3n]: 1 });
  return k % 3n;
});

export const total = aggregator({
  returns: 'bigint',
  zero: () => 0n,
  add: (sum, id) => sum + id,
  merge: (a, b) => a + b,
  finish: (sum) => sum,
});

export const plus = (one, other) => ({ id: one.id + other.id });

export default defineJob({
  async run({ params: { rows } }) {
    const keyed = range(rows)
      .repartition(5)
      .map(spread, { id: 'bigint', k: 'bigint' }, broadcast({ hot: 1000n }))
      .persist();
    const count = await keyed.count();
    const names = range(1001).select({ k: 'id', name: "'key ' || id" });
    const joined = keyed.join(names, ['k']).withColumns({ g: '"group"(k)' });
    await joined.write('joined', { format: 'parquet', partitionBy: ['g'] });
    return {
      sums: keyed.reduceByKey(['k'], plus),
      groups: joined.repartition(3).aggregate(['g'], { total: 'total(id)', keys: 'count(DISTINCT name)' }),
      last: keyed
        .sort(desc('id'))
        .filter(`id >= ${count - 5}`)
        .select('id'),
    };
  },
});
