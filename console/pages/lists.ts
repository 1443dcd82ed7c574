// The prepared jobs, and past runs.

import { numberCell, phasePill, shownTime, table } from '../../common/html/components.ts';
import { type Html, html } from '../../common/html/markup.ts';
import { clipped, grouped, shownSeconds } from '../../common/words.ts';
import { paramEntries } from '../../runtime/observe/index.ts';
import { MOST_RUNS, type PreparedJob, type RunEntry } from '../backend.ts';
import { jobPath, runPath, type View } from './frame.ts';

const RECENT_RUNS = 8;

const PURPOSES = new Map([
  ['session', 'How long visitors stay, and the categories that they favour.'],
  ['page-conversion', 'How many visitors go on from each page of a flow to the next.'],
  ['area-top-products', "The products that each area's visitors click most."],
  ['sql', 'SQL queries.'],
  ['ad-clicks', 'Ad clicks as they arrive, without those of banned users.'],
]);

export const purposeOf = ({ description, analysis }: PreparedJob): string =>
  description ?? PURPOSES.get(analysis) ?? 'A script.';

function jobCard(job: PreparedJob): Html {
  const { id, name, place, problem } = job;
  if (problem) return html`<section class="card bad"><b>${name}</b><p>${clipped(problem, 300)}</p></section>`;
  return html`<a class="card" href="${jobPath(id)}"><h3>${name}</h3><p>${purposeOf(job)}</p><p class="note">${place}</p></a>`;
}

function runsTable(runs: readonly RunEntry[]): Html {
  if (runs.length === 0) return html`<p class="card soft">Nothing has run yet.</p>`;
  const rows = runs.map(({ id, name, phase, startTime, params, metrics, advice = [] }) => {
    const filters = paramEntries(params).map(([field, value]) => `${field}: ${value}`);
    return html`<tr><td><a href="${runPath(id)}">${name}</a></td><td>${phasePill(phase)}</td><td>${shownTime(startTime)}</td>
      <td class="prose soft">${clipped(filters.join(' · '), 160)}</td>
      ${numberCell(metrics && grouped(metrics.inputRows))}${numberCell(metrics?.runSeconds && shownSeconds(metrics.runSeconds))}
      ${numberCell(advice.length || '–', advice.length > 0 && 'warn')}</tr>`;
  });
  return html`<section class="card">${table('runs', ['Run', 'Phase', 'Started', 'Filters', ['Rows'], ['Time'], ['Advice']], rows)}</section>`;
}

export function homeView(jobs: readonly PreparedJob[], runs: readonly RunEntry[]): View {
  const none = html`<p class="card soft">There is none yet. A prepared job is a manifest in the console's folder, or on a
    cluster an AnalysisJob with the label <code>quern.dev/prepared: "true"</code>.</p>`;
  return {
    title: 'Jobs',
    section: 'jobs',
    isLive: runs.some(({ isActive }) => isActive),
    content: html`<h1>Jobs</h1><p class="soft">Pick one, set its filters and run it.</p>
      ${jobs.length > 0 ? html`<div class="jobs">${jobs.map(jobCard)}</div>` : html`<div class="stack">${none}</div>`}
      <h2>Recent runs</h2>${runsTable(runs.slice(0, RECENT_RUNS))}`,
  };
}

export function runsView(runs: readonly RunEntry[]): View {
  return {
    title: 'Runs',
    section: 'runs',
    isLive: runs.some(({ isActive }) => isActive),
    content: html`<h1>Runs</h1><p class="soft">The newest${runs.length === MOST_RUNS ? ` ${MOST_RUNS}` : ' first'}.</p><div class="stack">${runsTable(runs)}</div>`,
  };
}
