// Top products by area in plain JavaScript, written from its rules.
import { comparable } from './quern.ts';
import { byBytes, byId, groups, selected } from './reference.ts';

const LEVELS = {
  华北: 'A',
  华东: 'A',
  'China North': 'A',
  'China East': 'A',
  华南: 'B',
  华中: 'B',
  'China South': 'B',
  'China Middle': 'B',
  东北: 'C',
  西南: 'C',
  'East North': 'C',
  'West South': 'C',
};

function statusOf(info) {
  const code = info?.startsWith('{') ? JSON.parse(info).product_status : ['自营', '第三方'].indexOf(info);
  return ['Self', 'Third Party'][code] ?? null;
}

export function expectedAreaTables({ actions, cities, products }, params = {}) {
  const { top = 3, areaLevels = LEVELS } = params;
  const clicks = selected(actions, params)
    .map((action) => ({
      product: action.click_product_id,
      city: cities.find(({ city_id }) => city_id === action.city_id),
    }))
    .filter(({ product, city }) => product !== null && city);
  const rows = groups(clicks, ({ city }) => city.area).flatMap(([area, ofArea]) =>
    groups(ofArea, ({ product }) => product)
      .sort(([a, ofA], [b, ofB]) => ofB.length - ofA.length || byId(a, b))
      .slice(0, top)
      .map(([product_id, own], place) => {
        const product = products.find((one) => one.product_id === product_id);
        return {
          area,
          area_level: areaLevels[area] ?? 'D',
          rank: place + 1,
          product_id,
          city_names: [...new Set(own.map(({ city }) => city.city_name))].sort(byBytes).join(','),
          click_count: own.length,
          product_name: product?.product_name,
          product_status: statusOf(product?.extend_info),
        };
      }),
  );
  return { area_top3_product: comparable(rows) };
}
