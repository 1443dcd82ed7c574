// Lines over one axis. The drawing stretches to any width, so its labels lie outside it.

import { legend } from '../../../common/html/components.ts';
import { type Html, html } from '../../../common/html/markup.ts';
import { colour } from '../../../common/html/styles.ts';
import type { Point } from '../../protocol/shown-results.ts';

const SIZE = 1000;
const STEPS = 4;

/** Round values that span all these, and 0, from the highest down. */
function ticksFor(values: readonly number[]): number[] {
  const least = Math.min(0, ...values);
  const most = Math.max(0, ...values);
  const rough = (most - least || 1) / STEPS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const low = Math.floor(least / step);
  const high = Math.max(Math.ceil(most / step), most === least ? 1 : 0);
  return Array.from({ length: high - low + 1 }, (_, index) => (high - index) * step);
}

export function linePlot(
  series: readonly string[],
  points: readonly Point[],
  shown: (value: number) => string,
  isStacked = false,
): Html {
  const heights = points.map(({ values }) =>
    values.map((_, line) =>
      values.slice(isStacked ? 0 : line, line + 1).reduce<number>((sum, value) => sum + (value ?? 0), 0),
    ),
  );
  const ticks = ticksFor(heights.flat());
  const top = ticks[0] ?? 1;
  const bottom = ticks.at(-1) ?? 0;
  const places = points.map(({ at }, index) => at ?? index);
  const left = Math.min(...places);
  const right = Math.max(...places);
  const xs = places.map((at) => Math.round(right > left ? (SIZE * (at - left)) / (right - left) : SIZE / 2));
  const y = (value: number | null | undefined): number => Math.round((SIZE * (top - (value ?? 0))) / (top - bottom));
  const lines = series.map((_, line) => {
    const path = heights.map((values, index) => `${xs[index]} ${y(values[line])}`).join('L');
    if (points.length === 1) return html`<path class="${colour(line)} dot" d="M${path}h0"/>`;
    return isStacked
      ? html`<path class="${colour(line)} area" d="M${path}V${y(0)}H${xs[0]}z"/>`
      : html`<path class="${colour(line)}" d="M${path}"/>`;
  });
  const hints = points.map(({ label, values }, index) => {
    const own = xs[index] ?? 0;
    const from = ((xs[index - 1] ?? -own) + own) / 2;
    const to = ((xs[index + 1] ?? 2 * SIZE - own) + own) / 2;
    const text = [
      label,
      ...values.map((value, line) => `${series[line]}: ${value === null ? 'no number' : shown(value)}`),
    ].join('\n');
    return html`<rect x="${from}" width="${Math.max(0, to - from)}" height="${SIZE}"><title>${text}</title></rect>`;
  });
  const ends = points.length > 1 ? [points[0], points.at(-1)] : [undefined, points[0], undefined];
  return html`<div class="plot"><div class="y">${ticks.map((tick) => html`<span>${shown(tick)}</span>`)}</div>
    <svg viewBox="0 0 ${SIZE} ${SIZE}" preserveAspectRatio="none" role="img" aria-label="${series.join(', ')}">
    ${ticks.map((tick) => html`<path class="rule" d="M0 ${y(tick)}H${SIZE}"/>`)}${lines.toReversed()}${hints}</svg>
    <div class="x">${ends.map((point) => html`<span>${point?.label}</span>`)}</div></div>${series.length > 1 && legend(series)}`;
}
