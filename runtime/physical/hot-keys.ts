// Finds the hot keys of a skewed shuffle, from a sample of one block of each of its largest partitions.

import { sum, upTo } from '../../common/numbers.ts';
import { id, list, raw, sql } from '../kernel/sql.ts';
import { hotPartitions, smallestTask } from './coalescing.ts';
import { by, type Exchanges, partitionSql } from './exchanges.ts';
import { ANY, fuse } from './fragment.ts';
import { memoryBytes, partitionBytes, partitionSizes, readerOf, type ShuffleResult } from './stage-result.ts';

const MOST_PARTITIONS = 3;
const MOST_KEYS = 5;
const LONGEST_KEY = 200;

const COLUMNS = [
  { name: 'key', type: 'VARCHAR' },
  { name: 'rows', type: 'BIGINT' },
  { name: 'part', type: 'BIGINT' },
];

export async function sampleHotKeys(exchanges: Exchanges, shuffled: ShuffleResult): Promise<void> {
  const { stage, keys, count, sharesOf } = shuffled;
  const target = Math.max(memoryBytes(shuffled, shuffled) / count, 4 * smallestTask(exchanges.settings));
  const hot = hotPartitions(partitionSizes(shuffled), target);
  const samples = upTo(2 * count)
    .filter((half) => hot.includes(half % count) && partitionBytes(shuffled, half) > target)
    .sort((a, b) => partitionBytes(shuffled, b) - partitionBytes(shuffled, a))
    .slice(0, MOST_PARTITIONS)
    .map((partition) => {
      const blocks = sharesOf(partition);
      const largest = blocks.reduce((a, b) => (b.rows > a.rows ? b : a));
      return { partition, task: largest.task, scale: sum(blocks.map(({ rows }) => rows)) / largest.rows };
    });
  if (samples.length === 0) return;

  const tasks = samples.map(({ partition, task }) => [{ stage, partitions: [partition], tasks: [task] }]);
  const shown = sql`left(to_json(struct_pack(${list(keys.map(id))}))::VARCHAR, ${raw(String(LONGEST_KEY))})`;
  const counts = fuse(readerOf(shuffled, tasks, ANY, 'sample'), 'count keys', (rows) => {
    const most = sql`SELECT ${list(keys.map(id))}, count(*) AS __rows FROM (${rows}) GROUP BY ALL ORDER BY __rows DESC LIMIT ${raw(String(MOST_KEYS))}`;
    return sql`SELECT ${shown} AS "key", __rows AS "rows", ${partitionSql(keys, shuffled.columns, count)} AS "part" FROM (${most})`;
  });
  const found = await exchanges.runner.rowsOf(
    await exchanges.materialize(counts, { columns: COLUMNS, purpose: `name the hottest keys ${by(keys)}` }),
  );
  const hottest = found
    .map(({ key, rows, part }) => {
      const scale = samples.find(({ partition }) => partition === Number(part))?.scale ?? 1;
      return { key: String(key), rows: Math.round(Number(rows) * scale) };
    })
    .filter(({ rows }) => rows >= shuffled.rows / count / 2)
    .sort((a, b) => b.rows - a.rows)
    .slice(0, MOST_KEYS);
  if (hottest.length > 0) exchanges.runner.record({ kind: 'hotKeys', stage, rows: shuffled.rows, keys: hottest });
}
