// A small seeded shop with the awkward cases in it: ties, huge ids, absent values, and users listed twice or never.
const HUGE = 2053013555631882655n;
const PAUSES = [0, 0, 1, 2, 3, 4, 7, 21, 30, 120, 420, 1200];
const KEYWORDS = ['tea', '火锅', "o'clock", 'say "hi", twice', 'Zebra', '🙂', '～'];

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
  const product = () => BigInt(below(50));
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
    const [user, session] = [below(70), pick([`s${number}`, `00${number}`, `é-${number}`])];
    let second = Date.UTC(2026, 2, 1, 20) / 1000 + below(30 * 3600);
    return Array.from({ length: pick([1, 1, 2, 3, 4, 6, 7, 9, 10, 30, 31, 60, 61]) }, () => {
      second += pick(PAUSES);
      const time = new Date(second * 1000).toISOString().replace('T', ' ').slice(0, 19);
      const own = {
        user_id: below(12) === 0 ? null : BigInt(user + Number(below(20) === 0)),
        page_id: BigInt(below(9)),
      };
      const date = below(10) === 0 ? null : time.slice(0, 10);
      return { ...blank, ...own, ...actionOf(chance), date, session_id: session, action_time: time, city_id: 1n };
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
  return { actions: shuffled.map(([, action]) => action), users };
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

export const SHOP_INPUTS = { actions: { path: 'actions.csv' }, users: { path: 'users.csv' } };

export function shopFiles({ actions, users }) {
  return { 'actions.csv': delimited(actions, ACTION_COLUMNS), 'users.csv': delimited(users, USER_COLUMNS) };
}
