// A shop whose values, column names, paths and parameters would do harm wherever text was taken for code.
import { expectedAreaTables } from './area-reference.ts';
import { expectedPageTables } from './page-reference.ts';
import { expectedSessionTables } from './session-reference.ts';
import { ACTION_COLUMNS, COLUMNS, delimited } from './shop.ts';

export const TEXTS = [
  "'; drop table task; --",
  '=SUM(1)',
  '<script>alert("x")</script>',
  '火锅 🙂',
  "\\' ? $v1 %s `x`",
  '$(id) {a}[b]*',
];
export const FOLDER = `${TEXTS[0]} ${TEXTS[1]} <b> "火锅🙂" [a]* $(id) %41+&`;
const ID = 9223372036854775807n;

const actions = TEXTS.flatMap((session_id, visit) =>
  TEXTS.slice(0, visit + 1).map((text, step) => ({
    ...Object.fromEntries(ACTION_COLUMNS.map((name) => [name, null])),
    session_id,
    user_id: ID,
    page_id: text,
    action_time: `2026-03-01 10:00:0${step}`,
    search_keyword: text,
    click_category_id: ID - BigInt(step),
    click_product_id: ID - BigInt(step),
    pay_product_ids: [ID, -ID],
    city_id: ID - BigInt(visit),
  })),
);
const shop = {
  actions,
  users: [{ user_id: ID, city: TEXTS[0] }],
  cities: TEXTS.map((text, index) => ({ city_id: ID - BigInt(index), city_name: text, area: TEXTS[index % 3] })),
  products: TEXTS.map((text, index) => ({ product_id: ID - BigInt(index), product_name: text, extend_info: null })),
};

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const HEADINGS = { page_id: TEXTS[0], search_keyword: TEXTS[2], session_id: TEXTS[3], city_id: TEXTS[1] };
const heading = (name) => HEADINGS[name] ?? name;
const renamed = actions.map((row) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [heading(name), value])),
);

export const HOSTILE_FILES = {
  ...Object.fromEntries(
    Object.entries(COLUMNS).map(([name, columns]) => [`${FOLDER}/${name}`, delimited(shop[name], columns)]),
  ),
  [`${FOLDER}/actions`]: delimited(renamed, ACTION_COLUMNS.map(heading)),
};

/** `root` goes before each path. */
export function hostileJobs(root = '') {
  const inputs = Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, { path: `${root}${FOLDER}/${name}` }]));
  const select = Object.fromEntries(Object.entries(HEADINGS).map(([name, text]) => [name, quoted(text)]));
  Object.assign(inputs.actions, {
    select: { ...select, search_keyword: `${select.search_keyword} || ''` },
    types: { page_id: 'varchar' },
  });
  return [
    ['session', { keywords: TEXTS.slice(1), cities: [TEXTS[0]], categoryIds: [String(ID)] }, expectedSessionTables],
    ['page-conversion', { targetPageFlow: TEXTS }, expectedPageTables],
    ['area-top-products', { top: 6, areaLevels: { [TEXTS[0]]: TEXTS[2], [TEXTS[1]]: TEXTS[4] } }, expectedAreaTables],
  ].map(([analysis, params, expected]) => ({
    analysis,
    spec: { analysis, params, inputs },
    expected: expected(shop, params),
  }));
}
