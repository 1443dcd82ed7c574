// What a run's status alone can show: how it ended, its advice, its figures and where its time went.

import { type Advice, flagsOf } from '../../../api/advice.ts';
import type { Report, RunMetrics, StreamFigures } from '../../../api/report.ts';
import { TASK_PHASES, type TaskPhase, type TaskTime } from '../../../api/task-time.ts';
import { card, legend, shownNumber, tile } from '../../../common/html/components.ts';
import { cssPercent, type Html, type HtmlContent, html } from '../../../common/html/markup.ts';
import { colour } from '../../../common/html/styles.ts';
import { counted, grouped, shownBytes, shownLag, shownSeconds } from '../../../common/words.ts';

export type RunOverview = Partial<Pick<Report, 'failure' | 'warnings' | 'metrics' | 'advice' | 'stream'>>;

const PHASE_NAMES: Readonly<Record<TaskPhase, string>> = {
  read: 'Reading',
  fetch: 'Fetching',
  compute: 'Computing',
  user: 'Your code',
  write: 'Writing',
};

const secondsIn = (time: TaskTime): number => TASK_PHASES.reduce((sum, phase) => sum + time[phase], 0);

export function splitBar(time: TaskTime, width = '100%'): Html {
  const parts = TASK_PHASES.map(
    (phase, index) =>
      time[phase] > 0 &&
      html`<i class="${colour(index)}" style="width: ${cssPercent(time[phase], secondsIn(time))}" title="${PHASE_NAMES[phase]}: ${shownSeconds(time[phase])}"></i>`,
  );
  return html`<div class="split" style="width: ${width}">${parts}</div>`;
}

export function noticesOf({ failure, warnings = [] }: RunOverview): Html {
  const isStopped = failure?.reason === 'Cancelled';
  const failed =
    failure &&
    html`<section class="card ${isStopped ? 'warn' : 'bad'}"><h3>${isStopped ? 'Stopped' : `Failed: ${failure.reason}`}</h3><p>${failure.message}</p></section>`;
  const warned =
    warnings.length > 0 &&
    html`<section class="card warn"><h3>${counted(warnings.length, 'warning')}</h3><ul>${warnings.map((text) => html`<li>${text}</li>`)}</ul></section>`;
  return html`<div class="stack">${failed}${warned}</div>`;
}

function adviceCard({ rule, message, patch }: Advice): Html {
  const ways =
    patch &&
    html`<pre>${JSON.stringify({ spec: patch })}</pre><p class="note">Merge that into the manifest, or give <code>quern run</code> the flags <code>${flagsOf(patch)}</code></p>`;
  return html`<section class="card warn advice"><h3>Advice: ${rule}</h3><p>${message}</p>${ways}</section>`;
}

function streamTiles(stream: StreamFigures): Html[] {
  const { batch, rows, skipped, late, stateRows, stateBytes } = stream;
  return [
    tile('Batches', grouped(batch), `${counted(rows, 'row')} in all`),
    tile('Waiting', shownLag(stream), 'after the last batch'),
    tile('Left out', counted(skipped + late, 'row'), `${grouped(skipped)} bad, ${grouped(late)} late`),
    tile('State', shownBytes(stateBytes), counted(stateRows, 'row')),
  ];
}

function tilesOf(metrics: RunMetrics, { advice = [] }: RunOverview, limitBytes: number | undefined): Html[] {
  const { runSeconds, slotSeconds, taskSeconds, tasks, failedTasks, skippedRows, gcSeconds } = metrics;
  const busy = taskSeconds ? secondsIn(taskSeconds) : 0;
  const toneOf = (...rules: string[]) => advice.some(({ rule }) => rules.includes(rule)) && 'warn';
  const share = (part: number, whole: number | undefined): string =>
    shownNumber(whole ? Math.min(Math.round((100 * part) / whole) / 100, 1) : null, 'percent');
  const failures = failedTasks > 0 ? `, ${grouped(failedTasks)} failed` : '';
  return [
    tile(
      'Time',
      runSeconds === undefined ? '–' : shownSeconds(runSeconds),
      `slots busy for ${share(busy, slotSeconds)}`,
      toneOf('idle-cores'),
    ),
    tile('Rows read', grouped(metrics.inputRows), `${grouped(skippedRows)} skipped`),
    tile('Tasks', grouped(tasks), `in ${counted(metrics.stages, 'stage')}${failures}`),
    tile('Shuffled', shownBytes(metrics.shuffleBytes), 'between stages', toneOf('slow-serializer', 'missed-broadcast')),
    tile('Spilled', shownBytes(metrics.spillBytes), 'for lack of memory', toneOf('spill')),
    tile('Skew', `${metrics.skewRatio.toFixed(1)}×`, 'largest task to mean', toneOf('skew')),
    tile('GC', shownSeconds(gcSeconds), `${share(gcSeconds, busy)} of task time`, toneOf('gc')),
    tile(
      'Peak memory',
      shownBytes(metrics.peakMemoryBytes),
      limitBytes && `of ${shownBytes(limitBytes)}`,
      toneOf('too-little-memory', 'too-much-memory'),
    ),
  ];
}

function timeCard(time: TaskTime | undefined): HtmlContent {
  if (!time || secondsIn(time) === 0) return undefined;
  const entries = TASK_PHASES.map(
    (phase) => time[phase] > 0 && html`${PHASE_NAMES[phase]} <b>${shownSeconds(time[phase])}</b>`,
  );
  return card('Where the time went', `${shownSeconds(secondsIn(time))} in all tasks together.`, [
    splitBar(time),
    legend(entries),
  ]);
}

/** `limitBytes` is an executor's memory. */
export function runOverview(summary: RunOverview, limitBytes?: number): HtmlContent {
  const { metrics, advice = [], stream } = summary;
  if (!metrics || (summary.failure && metrics.tasks === 0)) return advice.map(adviceCard);
  const tiles = [...(stream ? streamTiles(stream) : []), ...tilesOf(metrics, summary, limitBytes)];
  return [advice.map(adviceCard), html`<div class="tiles">${tiles}</div>`, timeCard(metrics.taskSeconds)];
}
