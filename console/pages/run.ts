// A run: as it goes, and then its results.

import { phasePill, shownTime } from '../../common/html/components.ts';
import { html } from '../../common/html/markup.ts';
import {
  noticesOf,
  paramEntries,
  type ResultLinks,
  resultsSection,
  runDetails,
  runOverview,
} from '../../runtime/observe/index.ts';
import type { RunContent, RunEntry } from '../backend.ts';
import { jobPath, runPath, tablePath, type View } from './frame.ts';

export function resultLinksOf({ id }: RunEntry): ResultLinks {
  return {
    rowsWith: (table, column, value) => tablePath(id, table, { column, value }),
    below: ({ name }) =>
      html`<a href="${tablePath(id, name)}">Browse all rows</a> · <a href="${tablePath(id, name, {}, true)}">Download CSV</a>`,
  };
}

export function runView(run: RunEntry, { results, log, problem }: RunContent): View {
  const { id, name, job, phase, isActive, startTime, message, params } = run;
  const facts = [
    `Started ${shownTime(startTime)}`,
    ...paramEntries(params).map(([field, value]) => `${field}: ${value}`),
  ];
  const actions = [
    isActive && html`<form method="post" action="${runPath(id)}/stop"><button>Stop</button></form>`,
    job && html`<a class="button" href="${jobPath(job)}?${String(new URLSearchParams({ like: id }))}">Run again…</a>`,
  ];
  const figures = runOverview(run, log?.view.settings.executor.memoryBytes);
  return {
    title: name,
    section: 'runs',
    isLive: isActive,
    content: html`<div class="title"><h1>${name}</h1>${phasePill(phase)}${message && html`<span class="soft">${message}</span>`}<div class="actions">${actions}</div></div>
      <p class="soft">${facts.join(' · ')}</p>${noticesOf(run)}
      ${problem && html`<div class="stack"><section class="card warn"><h3>Not all of it can be shown</h3><p>${problem}</p></section></div>`}
      ${results && resultsSection(results, resultLinksOf(run))}
      ${figures && html`<h2 id="run">The run</h2><div class="stack">${figures}${log && runDetails(log)}</div>`}`,
  };
}
