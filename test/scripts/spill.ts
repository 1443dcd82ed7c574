// A sort, a join or an aggregate over rows of 112 bytes that do not compress.
import { defineJob, range } from 'quern';

const wide = (count) =>
  range(count).withColumns({ k: 'hash(id) >> 1', pad: "md5(id || 'a') || md5(id || 'b') || md5(id || 'c')" });

const WORK = {
  sort: (rows) => wide(rows).sort('k', 'pad').write('sorted'),
  join: (rows) => ({
    totals: wide(rows / 2)
      .join(wide(rows / 2).rename({ id: 'other_id', pad: 'other_pad' }), ['k'])
      .aggregate([], { rows: 'count(*)', same: 'count(*) FILTER (id = other_id AND pad = other_pad)' }),
  }),
  aggregate: (rows) => ({
    totals: wide(rows)
      .aggregate(['pad'], { n: 'count(*)', least: 'min(k)', most: 'max(id)' })
      .aggregate([], { rows: 'count(*)', same: 'count(*) FILTER (n = 1 AND least = hash(most) >> 1)' }),
  }),
};

export default defineJob({ run: ({ params }) => WORK[params.work](params.rows) });
