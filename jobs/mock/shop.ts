// All tables of the mock shop.
import { type Dataset, type MockData, range, raw, sql } from '../../runtime/index.ts';
import { ACTIONS, commaJoined } from '../shop/inputs.ts';
import type { DayRange } from '../shop/selection.ts';
import { mockActions, momentIn, type Period } from './actions.ts';
import { cityField, homeCity, mockCities, mockProducts, mockUsers, userCount } from './catalogue.ts';
import { Chance } from './chance.ts';

const DAY_MS = 86_400_000;
const WEEK: Period = { firstDay: '2026-03-01', days: 7 };
const ADS = 20;
const ACTIONS_PER_AD_CLICK = 10;

type ShopTables = Record<'actions' | 'users' | 'products' | 'cities' | 'clicks', Dataset>;

/** The days that the job asks for, so that it finds rows. */
function periodOf({ startDate, endDate }: DayRange): Period {
  if (startDate && endDate)
    return { firstDay: startDate, days: (Date.parse(endDate) - Date.parse(startDate)) / DAY_MS + 1 };
  if (endDate)
    return { ...WEEK, firstDay: new Date(Date.parse(endDate) - (WEEK.days - 1) * DAY_MS).toISOString().slice(0, 10) };
  return { ...WEEK, firstDay: startDate ?? WEEK.firstDay };
}

function mockClicks(chance: Chance, { rows, skew }: MockData, period: Period): Dataset {
  const sinceStart = `${momentIn(chance, period, 'id')} * 1000 + ${chance.below(1000, 'id', 'millisecond')}`;
  return range(Math.ceil(rows / ACTIONS_PER_AD_CLICK))
    .withColumns({
      user_id: `if(${chance.uniform('id', 'hot')} < ${skew}, 1, ${chance.below(userCount(rows), 'id', 'clicker')} + 1)`,
    })
    .withColumns({ city_id: homeCity(chance, 'user_id') })
    .select(
      {
        timestamp: sql`${Date.parse(period.firstDay)} + ${raw(sinceStart)}`,
        province: cityField('province', 'city_id'),
        city: cityField('name', 'city_id'),
      },
      'user_id',
      { ad_id: chance.popular(ADS, 'id', 'ad') },
    );
}

export function mockShop(options: MockData, days: DayRange = {}): ShopTables {
  const chance = new Chance(options.seed);
  const period = periodOf(days);
  return {
    actions: mockActions(chance, options, period),
    users: mockUsers(chance, userCount(options.rows)),
    products: mockProducts(chance),
    cities: mockCities(),
    clicks: mockClicks(chance, options, period),
  };
}

/** The same tables as files hold them, with each list of ids as text. */
export function mockShopFiles(options: MockData): ShopTables {
  const shop = mockShop(options);
  const columns = ACTIONS.map(({ name, type }) => (type === 'BIGINT[]' ? { [name]: commaJoined(name) } : name));
  return { ...shop, actions: shop.actions.select(...columns) };
}
