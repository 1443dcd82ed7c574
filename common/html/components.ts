// The small pieces that pages are built of.
import { grouped } from '../words.ts';
import { type Html, type HtmlContent, html } from './markup.ts';
import { colour } from './styles.ts';

export type Tone = 'good' | 'warn' | 'bad' | undefined | false;

export function shownNumber(value: number | null, format?: 'number' | 'percent'): string {
  if (value === null) return '–';
  if (format === 'percent') return `${(100 * value).toFixed(1).replace(/\.0$/, '')}%`;
  if (Math.abs(value) >= 1e15) return value.toExponential(2);
  if (Math.abs(value) >= 1000) return `${value < 0 ? '-' : ''}${grouped(Math.round(Math.abs(value)))}`;
  return String(Number(value.toPrecision(4)));
}

export const shownTime = (time: string): string => `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;

export function card(title: string, note: HtmlContent, body: HtmlContent, classes = ''): Html {
  const header = html`<header><h3>${title}</h3>${note && html`<p class="note">${note}</p>`}</header>`;
  return html`<section class="card ${classes}">${header}${body}</section>`;
}

export function tile(label: string, value: string, note?: HtmlContent, tone?: Tone): Html {
  return html`<div class="tile ${tone}"><span>${label}</span><b>${value}</b>${note && html`<small>${note}</small>`}</div>`;
}

export function legend(entries: readonly HtmlContent[]): Html {
  const items = entries.map(
    (entry, index) => entry && html`<span class="${colour(index)}"><i></i><bdi>${entry}</bdi></span>`,
  );
  return html`<div class="legend">${items}</div>`;
}

const PHASE_TONES = new Map<string, Tone>([
  ['Succeeded', 'good'],
  ['Failed', 'bad'],
  ['Retrying', 'warn'],
  ['Suspended', 'warn'],
  ['Stopped', 'warn'],
  ['Unfinished', 'warn'],
]);

export const phasePill = (phase: string): Html => html`<span class="pill ${PHASE_TONES.get(phase)}">${phase}</span>`;

/** A column of numbers has its heading in a list, and is set to the right. */
export function table(id: string, headings: readonly (string | readonly [string])[], rows: HtmlContent): Html {
  const cells = headings.map((heading) => html`<th class="${typeof heading !== 'string' && 'number'}">${heading}</th>`);
  return html`<div class="scroll" id="${id}"><table><thead><tr>${cells}</tr></thead><tbody>${rows}</tbody></table></div>`;
}

export const numberCell = (text: HtmlContent, tone?: Tone): Html => html`<td class="number ${tone}">${text}</td>`;

export function definitions(entries: readonly (readonly [string, HtmlContent])[]): Html {
  return html`<dl>${entries.map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;
}
