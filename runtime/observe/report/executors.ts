// The report's cards on executors: the timeline of their tasks, their metrics, and the log tails of those that crashed.

import { card, numberCell, table } from '../../../common/html/components.ts';
import { cssPercent, type Html, type HtmlContent, html } from '../../../common/html/markup.ts';
import { colour } from '../../../common/html/styles.ts';
import { counted, grouped, shownBytes, shownSeconds } from '../../../common/words.ts';
import { DRIVER_ID } from '../../protocol/events.ts';
import type { ExecutorSummary, TaskSpan } from '../executor-summaries.ts';
import type { RunView } from '../run-view.ts';

const MOST_EXECUTORS = 50;
const MOST_FAILURES = 20;

interface TimeRange {
  readonly start: number;
  readonly end: number;
}

const nameOf = ({ id }: ExecutorSummary): string => (id === DRIVER_ID ? 'Driver' : `Executor ${id.split('@')[0]}`);

/** The log does not say which slot ran a task, so each takes the first lane that is free, or else the one that is free first. */
function lanesOf({ spans, slots }: ExecutorSummary): TaskSpan[][] {
  const lanes: TaskSpan[][] = Array.from({ length: Math.max(1, Math.min(slots, spans.length)) }, () => []);
  const endOf = (lane: readonly TaskSpan[]): number => lane.at(-1)?.end ?? 0;
  for (const span of spans.toSorted((a, b) => a.start - b.start))
    (lanes.find((lane) => endOf(lane) <= span.start) ?? lanes.reduce((a, b) => (endOf(b) < endOf(a) ? b : a))).push(
      span,
    );
  return lanes;
}

function rowOf(executor: ExecutorSummary, period: TimeRange): Html {
  const share = (length: number): string => cssPercent(length, period.end - period.start);
  const markOf = ({ stage, start, end, tasks, seconds, isMixed }: TaskSpan): Html =>
    html`<a href="#stage-${stage}" class="${colour(stage)}" style="left: ${share(start - period.start)}; width: ${share(end - start)}"
      title="Stage ${stage}${isMixed && ' and later ones'}: ${tasks > 1 && `${counted(tasks, 'task')}, `}${shownSeconds(seconds)}"><span>${stage}</span></a>`;
  const { joinedAt, left } = executor;
  const loss = left?.isLost && html`<b style="left: ${share(left.at - period.start)}" title="Lost: ${left.text}">✕</b>`;
  const from = Math.max(joinedAt, period.start);
  const to = Math.min(left?.at ?? period.end, period.end);
  const stay = html`<i style="left: ${share(from - period.start)}; width: ${share(to - from)}"></i>`;
  const lanes = lanesOf(executor).map((lane) => html`<div class="lane">${stay}${lane.map(markOf)}${loss}</div>`);
  return html`<span>${nameOf(executor)}</span><div>${lanes}</div>`;
}

/** A stream's shows its last batch. */
export function timelineCard({ executors, batches }: RunView, run: TimeRange): HtmlContent {
  const working = executors.filter(({ spans, left }) => spans.length > 0 || (batches.length === 0 && !left));
  const spans = working.flatMap((executor) => executor.spans);
  if (spans.length === 0) return undefined;
  const ofSpans = {
    start: spans.reduce((a, b) => Math.min(a, b.start), run.end),
    end: spans.reduce((a, b) => Math.max(a, b.end), 0),
  };
  const period = batches.length > 0 ? ofSpans : run;
  const ticks = [0, 1, 2, 3, 4].map(
    (step) => html`<span>${step > 0 ? shownSeconds((step * (period.end - period.start)) / 4000) : '0'}</span>`,
  );
  const rows = working.slice(0, MOST_EXECUTORS).map((executor) => rowOf(executor, period));
  const more = working.length > MOST_EXECUTORS ? ` These are ${MOST_EXECUTORS} of ${working.length} executors.` : '';
  const note = `Each finished task, with the number and colour of its stage. Grey is an idle slot.${more}`;
  return card('Timeline', note, html`<div class="lanes">${rows}<div class="x">${ticks}</div></div>`);
}

function figuresOf(executor: ExecutorSummary): Html {
  const { slots, tasks, busySeconds, usage, left } = executor;
  const figures = [
    grouped(slots),
    grouped(tasks),
    shownSeconds(busySeconds),
    usage && shownSeconds(usage.gcSeconds),
    usage && shownBytes(usage.peakMemoryBytes),
  ];
  const outcome = left && (left.isLost ? `Lost: ${left.text}` : 'Retired');
  return html`<tr><td>${nameOf(executor)}</td>${figures.map((text) => numberCell(text))}<td class="${outcome && 'prose'} ${left?.isLost && 'bad'}">${outcome}</td></tr>`;
}

export function executorsCard({ executors, logs, failures }: RunView): HtmlContent {
  if (executors.length + logs.length === 0) return undefined;
  const lostFirst = executors.toSorted((a, b) => Number(b.left?.isLost ?? false) - Number(a.left?.isLost ?? false));
  const rows = (executors.length > MOST_EXECUTORS ? lostFirst : executors).slice(0, MOST_EXECUTORS).map(figuresOf);
  const detailsOf = (id: string, title: string, text: string): Html =>
    html`<details id="${id}" style="margin-top: 10px"><summary>${title}</summary><pre>${text}</pre></details>`;
  const failed = failures.slice(0, MOST_FAILURES).map(({ text }) => text);
  return card('Executors', executors.length > rows.length && `These are ${rows.length} of ${executors.length}.`, [
    table('executors', ['', ['Slots'], ['Tasks'], ['Busy'], ['GC'], ['Peak memory'], ''], rows),
    failed.length > 0 && detailsOf('failures', 'Tasks that were tried again', failed.join('\n')),
    logs.map(({ pod, text }) => detailsOf(`log-${pod}`, `The last lines of ${pod}`, text)),
  ]);
}
