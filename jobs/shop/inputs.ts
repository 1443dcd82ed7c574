// The shop's tables, with their columns in the order of a file that has no header.
import type { InputColumn } from '../../runtime/index.ts';

/** Any analysis accepts all of these, so that one `inputs` block serves every job. */
export const INPUT_NAMES = ['actions', 'users', 'products', 'cities', 'clicks'];

export const ACTIONS: readonly InputColumn[] = [
  { name: 'date', type: 'day' },
  { name: 'user_id', type: 'id', entity: 'user' },
  { name: 'session_id', type: 'textId' },
  { name: 'page_id', type: 'id' },
  { name: 'action_time', type: 'time' },
  { name: 'search_keyword', type: 'text' },
  { name: 'click_category_id', type: 'id', entity: 'category', absent: ['-1'] },
  { name: 'click_product_id', type: 'id', entity: 'product', absent: ['-1'] },
  { name: 'order_category_ids', type: 'ids', entity: 'category' },
  { name: 'order_product_ids', type: 'ids', entity: 'product' },
  { name: 'pay_category_ids', type: 'ids', entity: 'category' },
  { name: 'pay_product_ids', type: 'ids', entity: 'product' },
  { name: 'city_id', type: 'id', entity: 'city' },
];

export const USERS: readonly InputColumn[] = [
  { name: 'user_id', type: 'id', entity: 'user' },
  { name: 'username', type: 'text' },
  { name: 'name', type: 'text' },
  { name: 'age', type: 'integer' },
  { name: 'professional', type: 'text' },
  { name: 'city', type: 'text' },
  { name: 'sex', type: 'text' },
];

export const PRODUCTS: readonly InputColumn[] = [
  { name: 'product_id', type: 'id', entity: 'product' },
  { name: 'product_name', type: 'text' },
  { name: 'extend_info', type: 'text' },
];

export const CITIES: readonly InputColumn[] = [
  { name: 'city_id', type: 'id', entity: 'city' },
  { name: 'city_name', type: 'text' },
  { name: 'area', type: 'text' },
];

export const CLICKS: readonly InputColumn[] = [
  { name: 'timestamp', type: 'time' },
  { name: 'province', type: 'text' },
  { name: 'city', type: 'text' },
  { name: 'user_id', type: 'id' },
  { name: 'ad_id', type: 'id' },
];

/** A list of ids as files and result tables hold it. */
export function commaJoined(column: string): string {
  return `array_to_string(${column}, ',')`;
}
