// A run's results: its charts, then the first rows of each table.

import { table } from '../../../common/html/components.ts';
import { type Html, type HtmlContent, html } from '../../../common/html/markup.ts';
import { counted } from '../../../common/words.ts';
import {
  type CellText,
  isAlongAxis,
  NULL_LABEL,
  type ShownResults,
  type ShownTable,
} from '../../protocol/shown-results.ts';
import { drawChart, figuresOf } from './charts.ts';

/** What the console adds. A report that stands alone has nowhere to lead. */
export interface ResultLinks {
  /** The address of a table's rows that have this value. */
  rowsWith(table: string, column: string, value: string): string;
  below(table: ShownTable): HtmlContent;
}

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;

function linked({ links = {} }: ShownTable, column: string, value: string, resultLinks?: ResultLinks): HtmlContent {
  const target = Object.hasOwn(links, column) && links[column];
  return resultLinks && target && !value.endsWith('…')
    ? html`<a href="${resultLinks.rowsWith(target, column, value)}">${value}</a>`
    : value;
}

export function rowsTable(shown: ShownTable, resultLinks?: ResultLinks): Html {
  const { name, columns, rows } = shown;
  const areNumbers = columns.map(
    (_, index) => rows.some((row) => row[index] !== null) && rows.every((row) => NUMBER.test(row[index] ?? '0')),
  );
  const cellOf = (value: CellText, index: number): Html => {
    if (value === null) return html`<td></td>`;
    const content = linked(shown, columns[index] ?? '', value, resultLinks);
    const size = Math.abs(Number(value));
    if (content === value && areNumbers[index] && /\.\d{7}/.test(value) && size < 1e6)
      return html`<td class="number" title="${value}">${Number(Number(value).toPrecision(size < 1 ? 4 : 7))}</td>`;
    return html`<td class="${areNumbers[index] && 'number'}"><bdi>${content}</bdi></td>`;
  };
  const headings = columns.map((column, index) => (areNumbers[index] ? ([column] as const) : column));
  return table(
    `rows-${name}`,
    headings,
    rows.map((row) => html`<tr>${row.map(cellOf)}</tr>`),
  );
}

const ONLY_OPEN = 'Rows that the stream has closed are left out here, and are in its output.';

function noteOn({ rows, totalRows, columns, allColumns = 0, lacks }: ShownTable): string {
  const why = {
    rows: 'The executors wrote the rows, so none is shown here.',
    room: 'There are too many tables to show its rows here.',
    closedRows: ONLY_OPEN,
  };
  return [
    rows.length < totalRows && (lacks ? why[lacks] : `These are the first ${rows.length}.`),
    columns.length > 0 &&
      allColumns > columns.length &&
      `It has ${allColumns} columns, of which ${columns.length} are shown.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function tableCard(shown: ShownTable, isOpen: boolean, resultLinks: ResultLinks | undefined): Html {
  const { name, totalRows } = shown;
  return html`<details id="table-${name}"${isOpen && html` open`}>
    <summary>${name} <span class="soft">${counted(totalRows, 'row')}</span></summary>${rowsTable(shown, resultLinks)}
    <p class="note">${noteOn(shown)} ${resultLinks?.below(shown)}</p></details>`;
}

export function resultsSection({ charts, tables }: ShownResults, resultLinks?: ResultLinks): HtmlContent {
  if (tables.length === 0) return undefined;
  const figures = charts.filter(({ kind }) => kind === 'figures').flatMap(figuresOf);
  const drawn = charts
    .filter(({ kind }) => kind !== 'figures')
    .map((chart) => {
      const source = tables.find(({ name }) => name === chart.table);
      const { by = '' } = chart;
      const isLinked = resultLinks && source && Object.hasOwn(source.links ?? {}, by) && !isAlongAxis(chart);
      const note = source?.lacks === 'closedRows' ? `${chart.note ?? ''} ${ONLY_OPEN}`.trim() : chart.note;
      return drawChart(
        { ...chart, note },
        isLinked ? (label) => (label === NULL_LABEL ? label : linked(source, by, label, resultLinks)) : undefined,
      );
    });
  return html`<h2 id="results">Results</h2><div class="stack">
    ${figures.length > 0 && html`<div class="tiles">${figures}</div>`}${drawn.length > 0 && html`<div class="grid">${drawn}</div>`}
    <section class="card tables">${tables.map((shown, index) => tableCard(shown, charts.length === 0 && index < 3, resultLinks))}</section></div>`;
}
