// Page conversion in plain JavaScript, written from its rules.
import { comparable } from './quern.ts';
import { visitsOf } from './reference.ts';

const ratio = (count, base) => (base === 0 ? null : count / base);

/** By long division. */
function twoPlaces(count, base) {
  if (base === 0) return '';
  const cents = Math.floor((100 * count) / base) + Number(2 * ((100 * count) % base) >= base);
  return `${Math.floor(cents / 100)}.${String(cents % 100).padStart(2, '0')}`;
}

export function expectedPageTables({ actions }, params) {
  const flow = params.targetPageFlow.map(String);
  const walks = visitsOf(actions, params).map(([, rows]) => rows.map(({ page_id }) => page_id?.toString()));
  const timesIn = (walk, pages) =>
    walk.filter((_, start) => pages.every((page, step) => walk[start + step] === page)).length;
  const times = (pages) => walks.reduce((sum, walk) => sum + timesIn(walk, pages), 0);
  const hops = flow.slice(1).map((to_page, index) => {
    const from_page = flow[index];
    const from_views = times([from_page]);
    const hop_count = times([from_page, to_page]);
    const base = index === 0 ? from_views : times(flow.slice(index - 1, index + 1));
    const funnel_sessions = walks.filter((walk) => timesIn(walk, flow.slice(0, index + 2)) > 0).length;
    const rates = { convert_rate: ratio(hop_count, base), page_rate: ratio(hop_count, from_views) };
    const row = { step: index + 1, from_page, to_page, from_views, hop_count, ...rates, funnel_sessions };
    return { row, text: `${from_page}_${to_page}=${twoPlaces(hop_count, base)}` };
  });
  return {
    page_flow_hop: comparable(hops.map(({ row }) => row)),
    page_split_convert_rate: [{ convert_rate: hops.map(({ text }) => text).join('|') }],
  };
}
