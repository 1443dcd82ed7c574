// How long sessions last, and how many steps they take.
import type { Dataset } from '../../runtime/index.ts';

/** A bucket holds what is above the one before it, up to and including its edge. The last has no edge. */
type Buckets = readonly (readonly [name: string, edge?: number])[];

const BY_SECONDS: Buckets = [
  ['0s', 0],
  ['1s_3s', 3],
  ['4s_6s', 6],
  ['7s_9s', 9],
  ['10s_30s', 30],
  ['30s_60s', 60],
  ['1m_3m', 180],
  ['3m_10m', 600],
  ['10m_30m', 1800],
  ['30m'],
];

const BY_STEPS: Buckets = [['1_3', 3], ['4_6', 6], ['7_9', 9], ['10_30', 30], ['30_60', 60], ['60']];

function shares(column: string, buckets: Buckets): [string, string][] {
  return buckets.map(([name, edge], index) => {
    const inside = `${column} > ${buckets[index - 1]?.[1] ?? -1}${edge === undefined ? '' : ` AND ${column} <= ${edge}`}`;
    return [name, `count(*) FILTER (${inside}) / nullif(count(*), 0)`];
  });
}

export function lengthShares(sessions: Dataset): Dataset {
  const columns = [['session_count', 'count(*)'], ...shares('seconds', BY_SECONDS), ...shares('steps', BY_STEPS)];
  // Names such as `60` are array indexes to JavaScript, which would move them to the front of one object.
  return sessions.aggregate([], Object.fromEntries(columns)).select(...columns.map(([name]) => name as string));
}
