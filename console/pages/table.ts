// A page of a result table's rows.

import { html } from '../../common/html/markup.ts';
import { counted, grouped } from '../../common/words.ts';
import type { ShownTable } from '../../runtime/observe/index.ts';
import { rowsTable } from '../../runtime/observe/index.ts';
import type { RowFilter } from '../../runtime/run/results.ts';
import type { RunEntry } from '../backend.ts';
import { PAGE_ROWS } from '../result-tables.ts';
import { runPath, tablePath, type View } from './frame.ts';
import { resultLinksOf } from './run.ts';

export function tableView(run: RunEntry, shown: ShownTable, filter: RowFilter | undefined, page: number): View {
  const { name, columns, rows, totalRows } = shown;
  const pages = Math.max(1, Math.ceil(totalRows / PAGE_ROWS));
  const turn = (to: number, text: string) =>
    html`<span>${to >= 1 && to <= pages && html`<a class="button" href="${tablePath(run.id, name, { ...filter, page: String(to) })}">${text}</a>`}</span>`;
  const options = columns.map(
    (column) => html`<option value="${column}"${column === filter?.column && html` selected`}>${column}</option>`,
  );
  return {
    title: name,
    section: 'runs',
    content: html`<p class="trail"><a href="/runs">Runs</a> <span class="soft">/</span> <a href="${runPath(run.id)}">${run.name}</a></p>
      <div class="title"><h1>${name}</h1><div class="actions"><a class="button" href="${tablePath(run.id, name, { ...filter }, true)}">Download CSV</a></div></div>
      <p class="soft">${counted(totalRows, 'row')}${filter && html` whose ${filter.column} is <bdi>${filter.value}</bdi>. <a href="${tablePath(run.id, name)}">Show all</a>`}</p>
      <div class="stack"><form class="actions filter" action="${tablePath(run.id, name)}"><select name="column" aria-label="Column">${options}</select>
      <span class="soft">is</span><input name="value" aria-label="Value" value="${filter?.value}"><button>Filter</button></form>
      <section class="card">${rows.length > 0 ? rowsTable(shown, resultLinksOf(run)) : html`<p class="soft">There are no rows here.</p>`}
      ${pages > 1 && html`<div class="actions pages">${turn(Math.min(page - 1, pages), 'Previous')}<span class="note">Page ${grouped(page)} of ${grouped(pages)}</span>${turn(page + 1, 'Next')}</div>`}</section></div>`,
  };
}
