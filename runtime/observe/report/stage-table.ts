// Each stage's time, spill, garbage collection and skew, with what it ran and what was chosen after it.

import { numberCell, table } from '../../../common/html/components.ts';
import { cssPercent, type Html, html } from '../../../common/html/markup.ts';
import { grouped, shownBytes, shownSeconds } from '../../../common/words.ts';
import { hotKeyLines } from '../explain-text.ts';
import type { StageSummary } from '../stage-summaries.ts';
import { splitBar } from './run-overview.ts';

const SKEWED = 2;

function rowOf(stage: StageSummary, mostSeconds: number): Html {
  const { stage: id, tasks, tasksDone, isDone, failures, output, hotKeys } = stage;
  const { seconds, spillBytes, gcSeconds, skewRatio } = stage;
  const lines = [
    `Runs: ${stage.steps.join(' → ')}.`,
    ...(hotKeys ? hotKeyLines(hotKeys).map((line) => `The key ${line}.`) : []),
    ...stage.decisions.map(({ message }) => message),
  ];
  const details = html`<details id="story-${id}"><summary>${stage.purpose}</summary>${lines.map((line) => html`<p class="note">${line}</p>`)}</details>`;
  const count = `${isDone ? '' : `${tasksDone} of `}${grouped(tasks)}${failures > 0 ? `, ${failures} failed` : ''}`;
  return html`<tr id="stage-${id}"><td>${id}</td><td class="prose">${details}</td>${[
    numberCell(count, failures > 0 && 'bad'),
    numberCell(shownSeconds(seconds)),
    html`<td class="share">${splitBar(stage.phases, cssPercent(seconds, mostSeconds))}</td>`,
    numberCell(grouped(stage.inputRows + stage.shuffleRows)),
    numberCell(output && shownBytes(output.bytes)),
    numberCell(spillBytes > 0 ? shownBytes(spillBytes) : '–', spillBytes > 0 && 'warn'),
    numberCell(gcSeconds >= 0.001 ? shownSeconds(gcSeconds) : '–'),
    numberCell(skewRatio ? `${skewRatio.toFixed(1)}×` : '–', (skewRatio ?? 1) >= SKEWED && 'warn'),
  ]}</tr>`;
}

export function stageTable(stages: readonly StageSummary[]): Html {
  const mostSeconds = Math.max(...stages.map(({ seconds }) => seconds));
  return table(
    'stage-table',
    ['Stage', 'Its purpose', ['Tasks'], ['Task time'], '', ['Rows in'], ['Output'], ['Spill'], ['GC'], ['Skew']],
    stages.map((stage) => rowOf(stage, mostSeconds)),
  );
}
