// The session analysis in plain JavaScript, written from its rules. It shares no code with the product.
import { createHash } from 'node:crypto';
import { comparable } from './quern.ts';
import { byBytes, byId, groups, instantOf, visitsOf } from './reference.ts';

const VISITS = { '0s': 0, '1s_3s': 3, '4s_6s': 6, '7s_9s': 9, '10s_30s': 30, '30s_60s': 60, '1m_3m': 180 };
const LONG_VISITS = { '3m_10m': 600, '10m_30m': 1800, '30m': Infinity };
const STEPS = [
  ['1_3', 3],
  ['4_6', 6],
  ['7_9', 9],
  ['10_30', 30],
  ['30_60', 60],
  ['60', Infinity],
];

const present = (rows, name) => rows.flatMap((row) => row[name] ?? []);
const occurrences = (rows, name, id) => present(rows, name).filter((value) => value === id).length;

function sessionsOf(actions, params) {
  return visitsOf(actions, params).map(([id, rows]) => {
    const seconds = (instantOf(rows.at(-1)) - instantOf(rows[0])) / 1000;
    return { id, rows, seconds, start: rows[0].action_time, user: present(rows, 'user_id').sort(byId)[0] };
  });
}

function passes({ rows, user }, users, { startAge, endAge, professionals, cities, sex, keywords, categoryIds }) {
  const ofUser = [
    startAge !== undefined && (({ age }) => age !== null && age >= startAge),
    endAge !== undefined && (({ age }) => age !== null && age <= endAge),
    professionals && ((row) => professionals.includes(row.professional)),
    cities && ((row) => cities.includes(row.city)),
    sex && ((row) => row.sex === sex),
  ].filter(Boolean);
  return (
    (ofUser.length === 0 || users.some((row) => row.user_id === user && ofUser.every((holds) => holds(row)))) &&
    (!keywords || present(rows, 'search_keyword').some((keyword) => keywords.includes(keyword))) &&
    (!categoryIds || present(rows, 'click_category_id').some((id) => categoryIds.includes(String(id))))
  );
}

function shares(edges, values) {
  const bucketOf = (value) => edges.find(([, edge]) => value <= edge)[0];
  const share = (name) => values.filter((value) => bucketOf(value) === name).length / values.length;
  return Object.fromEntries(edges.map(([name]) => [name, values.length > 0 ? share(name) : null]));
}

function sampleOf(sessions, { sampleSize = 1000, seed = 0 }) {
  const size = Math.min(sampleSize, sessions.length);
  const hours = groups(sessions, ({ start }) => start.slice(0, 13)).map(([hour, members]) => {
    const exact = members.length * size;
    return { hour, members, whole: Math.floor(exact / sessions.length), rest: exact % sessions.length };
  });
  const left = size - hours.reduce((sum, { whole }) => sum + whole, 0);
  const hash = ({ id }) => createHash('md5').update(`${seed}:${id}`).digest('hex');
  return hours
    .sort((a, b) => b.rest - a.rest || byBytes(a.hour, b.hour))
    .flatMap(({ members, whole }, place) =>
      members.sort((a, b) => byBytes(hash(a), hash(b))).slice(0, whole + Number(place < left)),
    );
}

function topCategories(rows) {
  const columns = ['click_category_id', 'order_category_ids', 'pay_category_ids'];
  return [...new Set(columns.flatMap((name) => present(rows, name)))]
    .map((id) => [id, ...columns.map((name) => occurrences(rows, name, id))])
    .sort((a, b) => b[1] - a[1] || b[2] - a[2] || b[3] - a[3] || byId(a[0], b[0]))
    .slice(0, 10)
    .map(([category_id, click_count, order_count, pay_count], place) => {
      return { rank: place + 1, category_id, click_count, order_count, pay_count };
    });
}

function topSessions(sessions, { category_id }) {
  return sessions
    .map(({ id, rows }) => ({ session_id: id, click_count: occurrences(rows, 'click_category_id', category_id) }))
    .filter(({ click_count }) => click_count > 0)
    .sort((a, b) => b.click_count - a.click_count || byBytes(a.session_id, b.session_id))
    .slice(0, 10)
    .map((row, place) => ({ category_id, rank: place + 1, ...row }));
}

export function expectedSessionTables({ actions, users }, params = {}) {
  const sessions = sessionsOf(actions, params).filter((session) => passes(session, users, params));
  const sample = sampleOf(sessions, params);
  const categories = topCategories(sessions.flatMap(({ rows }) => rows));
  const leaders = categories.flatMap((category) => topSessions(sessions, category));
  const detailed = sessions.filter((one) => sample.includes(one) || present(leaders, 'session_id').includes(one.id));
  const joined = (rows, name, order) => [...new Set(present(rows, name))].sort(order).join(',') || null;
  return {
    session_aggr_stat: comparable([
      {
        session_count: sessions.length,
        ...shares(Object.entries({ ...VISITS, ...LONG_VISITS }), present(sessions, 'seconds')),
        ...shares(
          STEPS,
          sessions.map(({ rows }) => rows.length),
        ),
      },
    ]),
    session_random_extract: comparable(
      sample.map(({ id, start, rows }) => ({
        session_id: id,
        start_time: start,
        search_keywords: joined(rows, 'search_keyword', byBytes),
        click_category_ids: joined(rows, 'click_category_id', byId),
      })),
    ),
    top10_category: comparable(categories),
    top10_category_session: comparable(leaders),
    session_detail: comparable(
      detailed.flatMap(({ id, rows }) =>
        rows.map(({ date: _day, city_id: _city, instant: _instant, written: _written, ...own }) => ({
          ...own,
          session_id: id,
        })),
      ),
    ),
  };
}
