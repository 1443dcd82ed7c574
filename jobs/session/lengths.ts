// How long sessions last, and how many steps they take.
import type { ChartDefinition, Dataset } from '../../runtime/index.ts';

/** A bucket holds what is above the one before it, up to and including its edge. The last has no edge. */
type Buckets = readonly (readonly [name: string, label: string, edge?: number])[];

const BY_SECONDS: Buckets = [
  ['0s', '0 s', 0],
  ['1s_3s', '1–3 s', 3],
  ['4s_6s', '4–6 s', 6],
  ['7s_9s', '7–9 s', 9],
  ['10s_30s', '≤ 30 s', 30],
  ['30s_60s', '≤ 1 min', 60],
  ['1m_3m', '≤ 3 min', 180],
  ['3m_10m', '≤ 10 min', 600],
  ['10m_30m', '≤ 30 min', 1800],
  ['30m', 'more'],
];

const BY_STEPS: Buckets = [
  ['1_3', '1–3', 3],
  ['4_6', '4–6', 6],
  ['7_9', '7–9', 9],
  ['10_30', '10–30', 30],
  ['30_60', '31–60', 60],
  ['60', 'more'],
];

const lastEdge = (buckets: Buckets): number => buckets.at(-2)?.[2] ?? 0;
export const LAST_EDGES = { seconds: lastEdge(BY_SECONDS), steps: lastEdge(BY_STEPS) };

function shares(column: string, buckets: Buckets): [string, string][] {
  return buckets.map(([name, , edge], index) => {
    const inside = `${column} > ${buckets[index - 1]?.[2] ?? -1}${edge === undefined ? '' : ` AND ${column} <= ${edge}`}`;
    return [name, `sum(if(${inside}, sessions, 0)) / sum(sessions)`];
  });
}

function histogram(title: string, note: string, buckets: Buckets): ChartDefinition {
  const values = Object.fromEntries(buckets.map(([name, label]) => [label, `"${name}"`]));
  return { kind: 'histogram', title, note, table: 'session_aggr_stat', values, format: 'percent' };
}

export const LENGTH_CHARTS = [
  histogram('Visit length', 'The share of sessions, by the time from their first action to their last.', BY_SECONDS),
  histogram('Step length', 'The share of sessions, by their number of actions.', BY_STEPS),
];

/** Each row stands for so many `sessions`. */
export function lengthShares(lengths: Dataset): Dataset {
  const columns = [
    ['session_count', 'coalesce(sum(sessions), 0)::BIGINT'],
    ...shares('seconds', BY_SECONDS),
    ...shares('steps', BY_STEPS),
  ];
  // Names such as `60` are array indexes to JavaScript, which would move them to the front of one object.
  return lengths.aggregate([], Object.fromEntries(columns)).select(...columns.map(([name]) => name as string));
}
