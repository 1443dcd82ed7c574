// The mock shop's small tables: its cities, products and users.
import { type Dataset, range } from '../../runtime/index.ts';
import { type Chance, listOf } from './chance.ts';

export const PRODUCTS = 1000;
const CATEGORIES = 40;

export const CITIES = [
  ['Shanghai', 'Shanghai', 'China East'],
  ['Beijing', 'Beijing', 'China North'],
  ['Guangzhou', 'Guangdong', 'China South'],
  ['Shenzhen', 'Guangdong', 'China South'],
  ['Chengdu', 'Sichuan', 'West South'],
  ['Nanjing', 'Jiangsu', 'China East'],
  ['Wuhan', 'Hubei', 'China Middle'],
  ['Tianjin', 'Tianjin', 'China North'],
  ['Suzhou', 'Jiangsu', 'China East'],
  ['Changsha', 'Hunan', 'China Middle'],
  ['Harbin', 'Heilongjiang', 'East North'],
  ['Lanzhou', 'Gansu', 'West North'],
] as const;

const PROFESSIONS = [
  'student',
  'student',
  'engineer',
  'engineer',
  'teacher',
  'doctor',
  'driver',
  'designer',
  'retired',
];

/** SQL for the name, province or area of the city with this id. */
export function cityField(field: 'name' | 'province' | 'area', cityId: string): string {
  const index = ['name', 'province', 'area'].indexOf(field);
  return `${listOf(CITIES.map((city) => city[index] as string))}[${cityId}]`;
}

export function homeCity(chance: Chance, userId: string): string {
  return chance.popular(CITIES.length, userId, 'home');
}

/** 7 shares no factor with the number of categories, so best sellers fall into different ones. */
export function categoryOf(productId: string): string {
  return `((${productId}) * 7 % ${CATEGORIES} + 1)`;
}

export function userCount(actions: number): number {
  return Math.max(100, Math.ceil(actions / 100));
}

export function mockCities(): Dataset {
  return range(CITIES.length).select({
    city_id: 'id + 1',
    city_name: cityField('name', 'id + 1'),
    area: cityField('area', 'id + 1'),
  });
}

export function mockProducts(chance: Chance): Dataset {
  return range(PRODUCTS).select({
    product_id: 'id + 1',
    product_name: "'product' || (id + 1)",
    extend_info: `'{"product_status": ' || ${chance.below(2, 'id', 'status')} || '}'`,
  });
}

export function mockUsers(chance: Chance, count: number): Dataset {
  return range(count).select({
    user_id: 'id + 1',
    username: "'user' || (id + 1)",
    name: "'name' || (id + 1)",
    age: `14 + ${chance.below(25, 'id', 'age')} + ${chance.below(35, 'id', 'more age')}`,
    professional: chance.oneOf(PROFESSIONS, 'id', 'profession'),
    city: cityField('name', homeCity(chance, 'id + 1')),
    sex: chance.oneOf(['female', 'male'], 'id', 'sex'),
  });
}
