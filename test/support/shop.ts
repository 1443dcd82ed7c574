// A small seeded shop with the awkward cases in it: ties, huge ids, absent values, and users listed twice or never.
const HUGE = 2053013555631882655n;
const PAUSES = [0, 0, 1, 2, 3, 4, 7, 21, 30, 120, 420, 1200];
const KEYWORDS = ['tea', '火锅', "o'clock", 'say "hi", twice', 'Zebra', '🙂', '～'];
const CITY_NAMES = ['北京', 'Zürich', "Xi'an", 'amsterdam', 'Berlin', '上海', 'Łódź'];
const AREAS = ['华东', 'China South', 'West South', 'Elsewhere', null];
const STATUSES = ['{"product_status": 0}', '{"product_status":1}', '自营', '第三方', '{"product_status": 2}', 'n/a'];

function chanceOf(seed) {
  let state = seed + 1;
  const below = (limit) => {
    state = (state * 48271) % 2147483647;
    return state % limit;
  };
  return { below, pick: (items) => items[below(items.length)] };
}

function actionOf({ below, pick }) {
  const category = () => (below(9) === 0 ? HUGE + BigInt(below(2)) : BigInt(below(14)));
  const ids = (draw) => Array.from({ length: 1 + below(3) }, draw);
  const product = () => (below(15) === 0 ? HUGE + BigInt(below(2)) : BigInt(below(12)));
  return pick([
    () => ({ search_keyword: pick(KEYWORDS) }),
    () => ({ click_category_id: category(), click_product_id: product() }),
    () => ({ click_category_id: category(), click_product_id: product() }),
    () => ({ order_category_ids: ids(category), order_product_ids: ids(product) }),
    () => ({ pay_category_ids: ids(category), pay_product_ids: ids(product) }),
    () => ({}),
  ])();
}

export const ACTION_COLUMNS = [
  ...['date', 'user_id', 'session_id', 'page_id', 'action_time', 'search_keyword'],
  ...['click_category_id', 'click_product_id', 'order_category_ids', 'order_product_ids'],
  ...['pay_category_ids', 'pay_product_ids', 'city_id'],
];
const USER_COLUMNS = ['user_id', 'username', 'name', 'age', 'professional', 'city', 'sex'];

export function shopOf(seed, sessions = 300) {
  const chance = chanceOf(seed);
  const { below, pick } = chance;
  const blank = Object.fromEntries(ACTION_COLUMNS.map((name) => [name, null]));
  const actions = Array.from({ length: sessions }, (_, number) => {
    const user = below(70);
    const session = pick([`s${number}`, `00${number}`, `é-${number}`]);
    let second = Date.UTC(2026, 2, 1, 20) / 1000 + below(30 * 3600);
    return Array.from({ length: pick([1, 1, 2, 3, 4, 6, 7, 9, 10, 30, 31, 60, 61]) }, () => {
      second += pick(PAUSES);
      const time = new Date(second * 1000).toISOString().replace('T', ' ').slice(0, 19);
      const own = {
        user_id: below(12) === 0 ? null : BigInt(user + Number(below(20) === 0)),
        page_id: below(30) === 0 ? null : BigInt(pick([0, 1, 1, 2, 2, 3, 3, 4])),
        city_id: below(40) === 0 ? null : BigInt(below(14)),
      };
      const date = below(10) === 0 ? null : time.slice(0, 10);
      return { ...blank, ...own, ...actionOf(chance), date, session_id: session, action_time: time };
    });
  }).flat();
  const shuffled = actions.map((action) => [below(1e9), action]).sort(([a], [b]) => a - b);
  const users = Array.from({ length: 75 }, (_, number) => ({
    user_id: BigInt(number % 60),
    username: `user${number}`,
    name: `name${number}`,
    age: below(15) === 0 ? null : 10 + below(50),
    professional: `job${below(4)}`,
    city: `city${below(4)}`,
    sex: pick(['male', 'female']),
  }));
  // Both lack some ids that the actions have, and list one twice.
  const cities = [...Array(12).keys(), 3].map((id) => {
    return { city_id: BigInt(id), city_name: CITY_NAMES[id % CITY_NAMES.length], area: AREAS[id % AREAS.length] };
  });
  const products = [0n, 1n, 2n, 3n, 4n, 5n, 6n, 7n, 8n, 2n, HUGE].map((id) => {
    return { product_id: id, product_name: `商品 ${id}`, extend_info: STATUSES[Number(id % 6n)] };
  });
  return { actions: shuffled.map(([, action]) => action), users, cities, products };
}

export function delimited(rows, columns, { delimiter = ',', header = true, end = '\n' } = {}) {
  const field = (value) => {
    const text = String(value ?? '');
    if (delimiter === '\x01') return text; // Hive quotes nothing.
    return text.includes(delimiter) || /["\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [...(header ? [columns] : []), ...rows.map((row) => columns.map((name) => row[name]))];
  return lines.map((values) => values.map(field).join(delimiter) + end).join('');
}

export const COLUMNS = {
  actions: ACTION_COLUMNS,
  users: USER_COLUMNS,
  cities: ['city_id', 'city_name', 'area'],
  products: ['product_id', 'product_name', 'extend_info'],
};

export const SHOP_INPUTS = Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, { path: `${name}.csv` }]));

export function shopFiles(shop) {
  return Object.fromEntries(
    Object.entries(COLUMNS).map(([name, columns]) => [`${name}.csv`, delimited(shop[name], columns)]),
  );
}

/** With every digit of its integers. */
export function asJson(value, indent) {
  const marked = JSON.stringify(value, (_, field) => (typeof field === 'bigint' ? `<<${field}>>` : field), indent);
  return marked.replace(/"<<(-?\d+)>>"/g, '$1');
}

export const jsonLines = (rows) => rows.map((row) => `${asJson(row)}\n`).join('');
