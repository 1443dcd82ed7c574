// `report.html`: a run's results, and then the run itself.
import { isFinished, type Report } from '../../../api/report.ts';
import { phasePill, shownTime } from '../../../common/html/components.ts';
import { html } from '../../../common/html/markup.ts';
import { page } from '../../../common/html/page.ts';
import { counted } from '../../../common/words.ts';
import type { ReplayedRun } from '../replay.ts';
import { resultsSection } from './results.ts';
import { runDetails } from './run-details.ts';
import { noticesOf, runOverview } from './run-overview.ts';

const SILENCE = 'The driver does not answer. If the run has ended, its report is beside its results.';

export function shownPhase({ phase, failure, stream }: Pick<Report, 'phase' | 'failure' | 'stream'>): string {
  return failure?.reason === 'Cancelled' || stream?.isStopped ? 'Stopped' : phase;
}

export function progressOf({ progress, stream }: Report): string {
  return stream
    ? `batch ${stream.batch}`
    : `${progress.tasksDone} of ${counted(progress.tasks, 'task')} planned so far`;
}

export function reportPage(run: ReplayedRun, isLive = false): string {
  const { view, report } = run;
  const results = view.results && !report.failure && resultsSection(view.results);
  const facts = [view.job?.job, `started ${shownTime(report.startTime)}`, !isFinished(report) && progressOf(report)];
  const phase = isLive || isFinished(report) || report.stream ? shownPhase(report) : 'Unfinished';
  return page({
    title: view.name,
    silence: isLive && !isFinished(report) ? SILENCE : undefined,
    navigation: [results && html`<a href="#results">Results</a>`, html`<a href="#run">The run</a>`],
    content: html`<div class="title"><h1>${view.name}</h1>${phasePill(phase)}</div>
      <p class="soft">${facts.filter(Boolean).join(' · ')}</p>${noticesOf(report)}${results}
      <h2 id="run">The run</h2><div class="stack">${runOverview(report, view.settings.executor.memoryBytes)}${runDetails(run)}</div>`,
  });
}
