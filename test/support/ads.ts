// Seeded clicks, the rules of ad-clicks in plain JavaScript, and a stream that a test can follow.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { eventLogIn } from './processes.ts';
import { comparable, manifestOf, start } from './quern.ts';

export const AD_TABLES = ['ad_user_click_count', 'ad_blacklist', 'ad_stat', 'ad_province_top3', 'ad_click_trend'];
const MINUTE = 60_000;
const DAY = 86_400_000;
const dayOf = (time) => new Date(time).toISOString().slice(0, 10);

/** Time moves by `stepMs` a batch, and some clicks lag by up to `lagMs`. */
export function clickBatches(count, { seed = 1, size = 120, stepMs = 25 * MINUTE, lagMs = 0 } = {}) {
  let state = seed;
  const below = (limit) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  return Array.from({ length: count }, (_, batch) =>
    Array.from({ length: size }, () => {
      const time =
        Date.parse('2026-03-01T22:30:00Z') +
        batch * stepMs +
        below(30 * MINUTE) -
        (below(4) === 0 ? below(lagMs + 1) : 0);
      const user = below(3) === 0 ? below(4) + batch : 100 + below(40);
      return `${time} ${['Jiangsu Nanjing', 'Jiangsu Suzhou', 'jiangsu Nanjing', '湖南 长沙'][below(4)]} ${user} ${below(user < 100 ? 2 : 5)}`;
    }),
  );
}

export const logOf = (lines) => `${lines.join('\n')}\n`;
export const logFiles = (batches, first = 0) =>
  Object.fromEntries(
    batches.map((lines, index) => [`clicks/${String(first + index).padStart(3, '0')}.log`, logOf(lines)]),
  );

function counts(clicks, columns) {
  const groups = Map.groupBy(clicks, (click) => JSON.stringify(columns.map((name) => click[name])));
  return [...groups.values()].map((same) => ({
    ...Object.fromEntries(columns.map((name) => [name, same[0][name]])),
    click_count: same.length,
  }));
}

function clickOf(line) {
  const [time, province, city, user_id, ad_id] = line.split(' ');
  const moment = new Date(Number(time));
  return {
    time: Number(time),
    date: dayOf(moment),
    hour: moment.getUTCHours(),
    minute: moment.getUTCMinutes(),
    province,
    city,
    user_id,
    ad_id,
  };
}

/** A batch is its lines, or `{add, remove}` for what a person does to the blacklist. Days close after each `arriving` batches. */
export function expectedAds(batches, { blacklistThreshold = 100, retainDays = 7, arriving = 1 } = {}) {
  const banned = new Set();
  const counted = [];
  let late = 0;
  const over = () =>
    counts(counted, ['date', 'user_id', 'ad_id']).filter(({ click_count }) => click_count >= blacklistThreshold);
  const newest = () => Math.max(0, ...counted.map(({ time }) => time));
  const closed = [];
  for (const [index, batch] of batches.entries()) {
    for (const user of batch.add ?? []) banned.add(user);
    for (const user of batch.remove ?? []) banned.delete(user);
    const before = over().map(({ date, user_id, ad_id }) => `${date} ${user_id} ${ad_id}`);
    closed[index] = dayOf(newest() - retainDays * DAY);
    const isOpen = ({ date }) => date > closed[index - (index % arriving)];
    const clicks = (Array.isArray(batch) ? batch : []).map(clickOf).filter(({ user_id }) => !banned.has(user_id));
    late += clicks.filter((click) => !isOpen(click)).length;
    counted.push(...clicks.filter(isOpen));
    for (const { date, user_id, ad_id } of over())
      if (!before.includes(`${date} ${user_id} ${ad_id}`)) banned.add(user_id);
  }
  const places = Map.groupBy(counts(counted, ['date', 'province', 'ad_id']), ({ date, province }) => date + province);
  const ranked = (ads) =>
    ads
      .sort((a, b) => b.click_count - a.click_count || a.ad_id - b.ad_id)
      .map((ad, index) => ({ ...ad, rank: index + 1 }));
  const lastMinute = Math.floor(newest() / MINUTE);
  const tables = {
    ad_user_click_count: counts(counted, ['date', 'user_id', 'ad_id']),
    ad_blacklist: [...banned].map((user_id) => ({ user_id })),
    ad_stat: counts(counted, ['date', 'province', 'city', 'ad_id']),
    ad_province_top3: [...places.values()].flatMap((ads) => ranked(ads).slice(0, 3)),
    ad_click_trend: counts(
      counted.filter(({ time }) => Math.floor(time / MINUTE) > lastMinute - 60),
      ['date', 'hour', 'minute', 'ad_id'],
    ),
  };
  return { late, tables: Object.fromEntries(AD_TABLES.map((name) => [name, comparable(tables[name])])) };
}

/** From the files that run.json lists, whether a table is one file or a folder. */
export function adsIn(folder) {
  const report = JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8'));
  const rowsOf = (table) =>
    report.files
      .filter((name) => name === `${table}.jsonl` || name.startsWith(`${table}/`))
      .flatMap((name) =>
        readFileSync(join(folder, name), 'utf8')
          .split('\n')
          .filter(Boolean)
          .map((line) => JSON.parse(line)),
      );
  return {
    report,
    tables: Object.fromEntries(Object.keys(report.tables).map((table) => [table, comparable(rowsOf(table))])),
  };
}

export const adsInMysql = async ({ query }) =>
  Object.fromEntries(
    await Promise.all(AD_TABLES.map(async (table) => [table, comparable(await query('SELECT * FROM ??', [table]))])),
  );

export const ADS = {
  analysis: 'ad-clicks',
  params: { blacklistThreshold: 12 },
  inputs: { clicks: { path: 'clicks' } },
  checkpoint: 'saved',
  executors: 0,
};
export const DRAIN = { until: 'drained', maxFilesPerBatch: 1 };

/** Starts `quern run` in a folder that later runs may share. */
export function startStream(folder, spec, { name = 'job', ...options } = {}) {
  const run = start(folder, ['run', '-'], options);
  run.child.stdin.end(
    manifestOf({ ...ADS, output: { path: 'out', format: 'json' }, stream: { interval: '100ms' }, ...spec }, name),
  );
  const events = () =>
    eventLogIn(run.scratch)
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const figures = () => events().findLast((event) => event.stateRows !== undefined);
  return {
    ...run,
    events,
    until: (wanted) => expect.poll(figures).toMatchObject(wanted),
    stop: () => run.child.kill('SIGTERM') && run.ended,
  };
}
