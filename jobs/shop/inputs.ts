// The shop's tables, with their columns in the order of a file that has no header.
import { idColumn, idsColumn, type ShopColumn, TEXT_ID } from './columns.ts';

/** Any analysis accepts all of these, so that one `inputs` block serves every job. */
export const INPUT_NAMES = ['actions', 'users', 'products', 'cities', 'clicks'];

export const ACTIONS: readonly ShopColumn[] = [
  { name: 'date', type: 'DATE' },
  idColumn('user_id', 'user'),
  { name: 'session_id', ...TEXT_ID },
  idColumn('page_id', 'page'),
  { name: 'action_time', type: 'TIMESTAMP' },
  { name: 'search_keyword', type: 'VARCHAR' },
  { ...idColumn('click_category_id', 'category'), nulls: ['-1'] },
  { ...idColumn('click_product_id', 'product'), nulls: ['-1'] },
  idsColumn('order_category_ids', 'category'),
  idsColumn('order_product_ids', 'product'),
  idsColumn('pay_category_ids', 'category'),
  idsColumn('pay_product_ids', 'product'),
  idColumn('city_id', 'city'),
];

export const USERS: readonly ShopColumn[] = [
  idColumn('user_id', 'user'),
  { name: 'username', type: 'VARCHAR' },
  { name: 'name', type: 'VARCHAR' },
  { name: 'age', type: 'BIGINT' },
  { name: 'professional', type: 'VARCHAR' },
  { name: 'city', type: 'VARCHAR' },
  { name: 'sex', type: 'VARCHAR' },
];

export const PRODUCTS: readonly ShopColumn[] = [
  idColumn('product_id', 'product'),
  { name: 'product_name', type: 'VARCHAR' },
  { name: 'extend_info', type: 'VARCHAR' },
];

export const CITIES: readonly ShopColumn[] = [
  idColumn('city_id', 'city'),
  { name: 'city_name', type: 'VARCHAR' },
  { name: 'area', type: 'VARCHAR' },
];

export const CLICKS: readonly ShopColumn[] = [
  { name: 'timestamp', type: 'TIMESTAMP' },
  { name: 'province', type: 'VARCHAR' },
  { name: 'city', type: 'VARCHAR' },
  idColumn('user_id', 'user'),
  idColumn('ad_id', 'ad'),
];

/** A list of ids as files and result tables hold it. */
export function commaJoined(column: string): string {
  return `array_to_string(${column}, ',')`;
}
