// Draws a job's charts. They are markup and styles, so that they follow the reader's width and theme with no script.

import { card, legend, shownNumber, tile } from '../../../common/html/components.ts';
import { cssPercent, type Html, type HtmlContent, html } from '../../../common/html/markup.ts';
import { colour } from '../../../common/html/styles.ts';
import type { Chart, Point } from '../../protocol/shown-results.ts';
import { isAlongAxis } from '../../protocol/shown-results.ts';
import { linePlot } from './line-plot.ts';

/** A bar's label, as a link where it leads somewhere. */
export type Labelling = (label: string) => HtmlContent;

const pointsOf = ({ groups }: Chart): Point[] => groups.flatMap(({ points }) => points);
const firstOf = ({ values }: Point): number | null => values[0] ?? null;
const mostOf = (points: readonly Point[]): number =>
  Math.max(0, ...points.flatMap(({ values }) => values.map((value) => Math.abs(value ?? 0))));

function histogram(chart: Chart): Html {
  const points = pointsOf(chart);
  const most = mostOf(points);
  const columns = points.map((point) => {
    const bar = html`<i style="height: ${cssPercent(firstOf(point) ?? 0, most)}"></i>`;
    return html`<div><p>${shownNumber(firstOf(point), chart.format)}${bar}</p><span>${point.label}</span></div>`;
  });
  return html`<div class="columns">${columns}</div>`;
}

function bars(chart: Chart, labelled: Labelling): Html {
  const { kind, series, groups, format } = chart;
  const most = mostOf(pointsOf(chart));
  const drawn = groups.map(({ name, points }) => {
    const start = (kind === 'funnel' && points[0] && firstOf(points[0])) || 0;
    const rows = points.map(({ label, values }) => {
      const marks = values.map((value, index) => {
        const share = start > 0 && html` <span class="soft">· ${shownNumber((value ?? 0) / start, 'percent')}</span>`;
        return html`<p class="${colour(index)} ${(value ?? 0) < 0 && 'below'}" title="${series[index]}"><i style="width: ${cssPercent(Math.abs(value ?? 0), most)}"></i><span>${shownNumber(value, format)}${share}</span></p>`;
      });
      return html`<bdi title="${label}">${labelled(label)}</bdi><div>${marks}</div>`;
    });
    const classes = `bars ${kind === 'funnel' ? kind : ''} ${series.length > 1 ? 'several' : ''} ${groups.length > 1 ? 'alike' : ''}`;
    return html`<div>${name !== undefined && html`<h4>${name}</h4>`}<div class="${classes}">${rows}</div></div>`;
  });
  return html`<div class="groups">${drawn}</div>${series.length > 1 && legend(series)}`;
}

function bodyOf(chart: Chart, labelled: Labelling): Html {
  if (pointsOf(chart).every(({ values }) => values.every((value) => value === null)))
    return html`<p class="soft">There is nothing to draw.</p>`;
  if (isAlongAxis(chart))
    return linePlot(chart.series, pointsOf(chart), (value) => shownNumber(value, chart.format), chart.kind === 'areas');
  return chart.kind === 'histogram' ? histogram(chart) : bars(chart, labelled);
}

export function figuresOf(chart: Chart): Html[] {
  return pointsOf(chart).map((point) => tile(point.label, shownNumber(firstOf(point), chart.format), chart.note));
}

export function drawChart(chart: Chart, labelled?: Labelling): Html {
  const { title, note, isCut, table, groups } = chart;
  const notes = [note, labelled && 'Click a label for more.', isCut && `The table ${table} has more.`]
    .filter(Boolean)
    .join(' ');
  return card(title, notes, bodyOf(chart, labelled ?? String), isAlongAxis(chart) || groups.length > 1 ? 'wide' : '');
}
