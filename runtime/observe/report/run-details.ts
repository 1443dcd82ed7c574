// What only a run's event log can show: its batches, stages, executors and settings.
import type { Settings } from '../../../api/settings.ts';
import { intervalMsOf } from '../../../api/stream-spec.ts';
import { card, definitions, shownNumber } from '../../../common/html/components.ts';
import { type Html, type HtmlContent, html } from '../../../common/html/markup.ts';
import { clipped, counted, shownBytes, shownSeconds } from '../../../common/words.ts';
import type { ReplayedRun } from '../replay.ts';
import type { RunView } from '../run-view.ts';
import { executorsCard, timelineCard } from './executors.ts';
import { linePlot } from './line-plot.ts';
import { stageGraph } from './stage-graph.ts';
import { stageTable } from './stage-table.ts';

const MOST_IN_GRAPH = 60;
const MOST_IN_TABLE = 200;

function batchCards({ batches, job }: RunView): HtmlContent {
  if (batches.length < 2) return undefined;
  const pointsOf = (values: (batch: RunView['batches'][number]) => number[]) =>
    batches.map((batch) => ({ label: `Batch ${batch.batch}`, at: batch.batch, values: values(batch) }));
  const interval = intervalMsOf(job ?? {}) / 1000;
  const times = linePlot(
    ['Batch', 'Interval'],
    pointsOf(({ batchSeconds }) => [batchSeconds, interval]),
    shownSeconds,
  );
  const shownLag = batches[0]?.lagRecords === undefined ? shownBytes : shownNumber;
  const lag = linePlot(
    ['Waiting'],
    pointsOf(({ lagRecords, lagBytes }) => [lagRecords ?? lagBytes ?? 0]),
    shownLag,
  );
  return html`<div class="grid">${[
    card('Batch time', 'A stream keeps up while its batches fit their interval.', times),
    card('Input that waits', 'It should fall back to nothing.', lag),
  ]}</div>`;
}

function stageCards({ stages, batches }: RunView): [graph: HtmlContent, table: HtmlContent] {
  if (stages.length === 0) return [undefined, undefined];
  const slowest = new Set(stages.toSorted((a, b) => b.seconds - a.seconds).slice(0, MOST_IN_TABLE));
  const scope = batches.length > 0 ? 'From the last batch on. ' : '';
  const some = (most: number, which: string): string =>
    stages.length > most ? ` These are the ${which} ${most} of ${stages.length}.` : '';
  return [
    card(
      'Stage graph',
      `${scope}An arrow is a shuffle or a broadcast.${some(MOST_IN_GRAPH, 'last')}`,
      stageGraph(stages.slice(-MOST_IN_GRAPH)),
    ),
    card(
      'Stages',
      `${scope}Open one for its steps, its hot keys and what was chosen after it.${some(MOST_IN_TABLE, 'slowest')}`,
      stageTable(stages.filter((stage) => slowest.has(stage))),
    ),
  ];
}

function settingsList(settings: Settings): Html {
  const { executors, executor, parallelism, serializer, timeZone } = settings;
  const flags = (['coalesce', 'skewHandling', 'speculation'] as const).map(
    (flag) => [`tuning.${flag}`, String(settings[flag])] as const,
  );
  return definitions([
    ['executors', executors],
    ['cores', `${executor.cores}, for ${counted(settings.slots, 'slot')} in all`],
    ['memory', shownBytes(executor.memoryBytes)],
    ['parallelism', parallelism ?? 'from the size of the input'],
    ['serializer', serializer],
    ['timeZone', timeZone],
    ['tuning.broadcastThreshold', shownBytes(settings.broadcastBytes)],
    ['tuning.maxSplitSize', shownBytes(settings.maxSplitBytes)],
    ['tuning.cacheFraction', settings.cacheFraction],
    ...flags,
  ]);
}

export function paramEntries(params: unknown): [name: string, value: string][] {
  const shown = (value: unknown): string => {
    const isPlain = [value].flat().every((item) => typeof item !== 'object');
    return clipped(isPlain ? [value].flat().join(', ') : JSON.stringify(value), 200);
  };
  return Object.entries(params ?? {}).map(([name, value]) => [name, shown(value)]);
}

export function runDetails({ view, report }: ReplayedRun): HtmlContent {
  const start = Date.parse(report.startTime);
  const params = paramEntries(view.job?.params);
  const [graph, stages] = stageCards(view);
  return [
    batchCards(view),
    graph,
    timelineCard(view, { start, end: start + 1000 * (report.metrics.runSeconds ?? 0) }),
    stages,
    executorsCard(view),
    html`<div class="grid">${[
      card('Settings', view.notes.join(' '), settingsList(view.settings)),
      params.length > 0 && card('Parameters', undefined, definitions(params)),
    ]}</div>`,
  ];
}
