// Computes what a chart shows, in DuckDB, so that its table may have any size.
import { clipped } from '../../common/words.ts';
import { id, list, type Row, raw, type Sql, sql } from '../kernel/sql.ts';
import {
  type Chart,
  type ChartDefinition,
  isAlongAxis,
  isOfOneRow,
  NULL_LABEL,
  type Point,
} from '../protocol/shown-results.ts';

const MOST_GROUPS = 36;
const MOST_BARS = 30;
const MOST_LINES = 6;
const MOST_POINTS = 240;
const LONGEST_LABEL = 120;

type RunStatement = (statement: Sql) => Promise<Row[]>;
type Drawn = Pick<Chart, 'series' | 'groups' | 'isCut'>;

const expression = (text: string): Sql => raw(`(${text}\n)`);
const shown = (value: Sql): Sql => sql`coalesce(left(${value}::VARCHAR, ${2 * LONGEST_LABEL}), ${NULL_LABEL})`;
const labelOf = (value: unknown): string => clipped(String(value), LONGEST_LABEL);
const numberOf = (value: unknown): number | null => (typeof value === 'number' ? value : null);

function valuesSql({ values }: ChartDefinition): Sql {
  return list(Object.values(values).map((value, index) => sql`${expression(value)}::DOUBLE AS ${id(`v${index}`)}`));
}

async function ofOneRow(query: RunStatement, chart: ChartDefinition, rows: Sql): Promise<Drawn> {
  const [row] = await query(sql`SELECT ${valuesSql(chart)} FROM (${rows}) LIMIT 1`);
  const points = Object.keys(chart.values).map((label, index) => ({ label, values: [numberOf(row?.[`v${index}`])] }));
  return { series: [chart.title], groups: row ? [{ points }] : [] };
}

async function bars(query: RunStatement, chart: ChartDefinition, rows: Sql): Promise<Drawn> {
  const { by = '', per } = chart;
  const lastGroup = raw(String(MOST_GROUPS + 1));
  const lastBar = raw(String(MOST_BARS + 1));
  const found = await query(sql`
    WITH given AS (SELECT *, row_number() OVER () AS place
        FROM (SELECT ${shown(expression(per ?? "''"))} AS name, ${shown(expression(by))} AS label, ${valuesSql(chart)} FROM (${rows}))),
      firsts AS (FROM given QUALIFY row_number() OVER (PARTITION BY name ORDER BY place) <= ${lastBar})
    FROM firsts WHERE name IN (SELECT name FROM firsts GROUP BY name ORDER BY min(place) LIMIT ${lastGroup}) ORDER BY place`);
  const series = Object.keys(chart.values);
  const groups = new Map<unknown, Point[]>();
  for (const row of found) {
    const points = groups.get(row.name) ?? [];
    if (groups.size < MOST_GROUPS) groups.set(row.name, points);
    if (points.length < MOST_BARS)
      points.push({ label: labelOf(row.label), values: series.map((_, index) => numberOf(row[`v${index}`])) });
  }
  return {
    series,
    groups: [...groups].map(([name, points]) => ({ ...(per && { name: labelOf(name) }), points })),
    isCut: [...groups.values()].flat().length < found.length,
  };
}

/** The lines with the largest sums, over the last points of all. A point that a line lacks is 0. A stack has the rest on top. */
async function lines(query: RunStatement, chart: ChartDefinition, rows: Sql): Promise<Drawn> {
  const { by = '', per, values, kind } = chart;
  const name = per ? shown(expression(per)) : sql`${Object.keys(values)[0] ?? ''}`;
  const lastRank = MOST_LINES + Number(kind === 'areas');
  const found = await query(sql`
    WITH given AS (FROM (SELECT ${name} AS name, ${expression(by)} AS x, ${valuesSql(chart)} FROM (${rows})) WHERE x IS NOT NULL),
      names AS (SELECT name, least(row_number() OVER (ORDER BY sum(v0) DESC, name), ${MOST_LINES + 1}) AS rank FROM given GROUP BY name),
      ranks AS (SELECT rank, if(count(*) > 1, count(*) || ' others', min(name)) AS name FROM names GROUP BY rank),
      points AS (SELECT rank, x, sum(v0) AS y FROM given JOIN names USING (name) GROUP BY ALL),
      places AS (SELECT x, row_number() OVER (ORDER BY x DESC) AS back FROM points GROUP BY x)
    SELECT name, ${shown(raw('x'))} AS label, y,
      coalesce(try_cast(x::VARCHAR AS DOUBLE), epoch(try_cast(x::VARCHAR AS TIMESTAMP)), -back) AS place,
      (SELECT count(*) > ${lastRank} FROM ranks) OR (SELECT count(*) > ${MOST_POINTS} FROM places) AS is_cut
    FROM ranks CROSS JOIN places LEFT JOIN points USING (rank, x)
    WHERE rank <= ${lastRank} AND back <= ${MOST_POINTS} ORDER BY back DESC, rank`);
  const series = [...new Set(found.map((row) => row.name))];
  const points = Array.from({ length: found.length / (series.length || 1) }, (_, index) => {
    const own = found.slice(index * series.length, (index + 1) * series.length);
    const label = labelOf(own[0]?.label).replace(/^(\d{4}-\d\d-\d\d \d\d:\d\d):00$/, '$1');
    return { label, at: numberOf(own[0]?.place) ?? index, values: own.map(({ y }) => numberOf(y ?? 0)) };
  });
  return {
    series: series.map(labelOf),
    groups: points.length > 0 ? [{ points }] : [],
    isCut: found[0]?.is_cut === true,
  };
}

/** `rows` are the table's, in their order. */
export async function chartOf(query: RunStatement, chart: ChartDefinition, rows: Sql): Promise<Chart> {
  const { values: _, per: __, where, ...own } = chart;
  const draw = isOfOneRow(chart) ? ofOneRow : isAlongAxis(chart) ? lines : bars;
  // QUALIFY refuses a condition with no window function.
  const numbered = sql`SELECT *, row_number() OVER () AS __place FROM (${rows})`;
  const chosen =
    where && sql`FROM (${numbered}) QUALIFY ${expression(where)} AND count(*) OVER () > 0 ORDER BY __place`;
  return { ...own, ...(await draw(query, chart, chosen || rows)) };
}
