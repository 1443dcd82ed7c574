// Holds what a drained stream has left against the ledger of what was written.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { adsIn, expectedAds } from '../ads.ts';
import { plainDuckDb } from '../duckdb.ts';
import { DAY } from './ledger.ts';

const dayOf = ({ time }) => Math.floor(time / DAY);
const isBad = ({ kind }) => kind === 'malformed' || kind === 'days ahead';

async function setAsideIn(folder) {
  const place = join(folder, 'saved/default/job/set-aside');
  if (!existsSync(place) || !readdirSync(place).some((name) => name.endsWith('.parquet'))) return [];
  return plainDuckDb(`SELECT kind, source, cause, "row" FROM '${place}/*.parquet'`);
}

/** Each written row with its `fates`: every time that it was counted or set aside. */
function traced(rows, counts, setAside) {
  const byUser = new Map(rows.map((row) => [row.user, { ...row, fates: [], traces: [] }]));
  const byLine = new Map([...byUser.values()].map((row) => [row.line, row]));
  const strangers = [];
  for (const count of counts) {
    const row = byUser.get(count.user_id);
    if (row) row.fates.push(...Array(Number(count.click_count)).fill('counted'));
    else strangers.push(count);
  }
  for (const trace of setAside) {
    const row = trace.row?.startsWith('{') ? byUser.get(String(JSON.parse(trace.row).user_id)) : byLine.get(trace.row);
    row?.fates.push(trace.kind);
    (row?.traces ?? strangers).push(trace);
  }
  expect(strangers, 'rows that were never written').toEqual([]);
  return [...byUser.values()];
}

/**
 * A click may be late only if one that closes its day came first. It must be late if the stream had caught up with such
 * a click, unless that was from a wrong clock.
 */
function rightFates(row, rows, retainDays) {
  if (isBad(row)) return ['skipped'];
  const closes = (other) => other.fates.includes('counted') && dayOf(other) >= dayOf(row) + retainDays;
  if (!rows.some((other) => other.moment < row.moment && closes(other))) return ['counted'];
  const isClosed = rows.slice(0, row.readBefore).some((other) => other.kind !== 'hours ahead' && closes(other));
  return isClosed ? ['late'] : ['counted', 'late'];
}

function plainTables(counted) {
  const tablesOf = (rows) => expectedAds([rows.map(({ line }) => line)]).tables;
  const { ad_click_trend } = tablesOf(counted.filter(({ kind }) => kind !== 'hours ahead'));
  return { ...tablesOf(counted), ad_click_trend };
}

/** Returns the result tables, and the rows with their fates. */
export async function audit(folder, ledger, retainDays) {
  const { tables, report } = adsIn(join(folder, 'out'));
  const rows = traced(ledger.rows, tables.ad_user_click_count, await setAsideIn(folder));
  const wrong = rows.flatMap((row) => {
    const right = rightFates(row, rows, retainDays);
    const found = row.fates.join(' and ') || 'lost';
    return right.includes(found)
      ? []
      : [`"${row.line}" (${row.kind}, ${row.source}) is ${found}, not ${right.join(' or ')}`];
  });
  expect(wrong.slice(0, 10), `${wrong.length} of ${rows.length} rows have a wrong fate`).toEqual([]);

  const untraceable = rows.filter((row) =>
    row.traces.some(({ source, cause }) => !cause || !source?.includes(row.source)),
  );
  expect(untraceable.slice(0, 3), 'rows that are set aside without their source or a cause').toEqual([]);

  const having = (fate) => rows.filter(({ fates }) => fates.includes(fate));
  const skipped = having('skipped').length;
  expect(report.stream, "the stream's counts").toMatchObject({
    rows: rows.length - skipped,
    skipped,
    late: having('late').length,
  });
  expect(tables, 'the result files against a plain count').toEqual(plainTables(having('counted')));
  return { tables, rows };
}
