// A run's progress on standard error: a bar in a terminal, and an occasional line in a log.

import type { Report, StreamFigures } from '../../api/report.ts';
import { counted, shownDuration, shownLag } from '../../common/words.ts';

const BAR_WIDTH = 24;
const HINT_MS = 2000;
const LOG_MS = 5000;
export const CLEAR_LINE = '\r\x1b[K';

export function streamTotals({ batch, rows, skipped, late }: StreamFigures): string {
  return `batch ${batch}: ${counted(rows, 'row')} so far, ${skipped} skipped, ${late} late`;
}

function describeStream(stream: StreamFigures): string {
  const { rowsPerSecond, waitingFor } = stream;
  const lag = shownLag(stream);
  return `${streamTotals(stream)}  ${waitingFor ? 'waiting out an outage' : `${rowsPerSecond}/s  ${lag} behind`}`;
}

function describe({ progress, metrics, startTime, stream }: Report): string {
  if (stream) return describeStream(stream);
  const elapsed = shownDuration(Date.now() - Date.parse(startTime));
  if (progress.tasks === 0) return `planning  ${elapsed}`;
  return `${progress.tasksDone}/${progress.tasks} tasks  ${counted(metrics.inputRows, 'row')} read  ${elapsed}`;
}

/** Returns the function that ends the display. A short run is over before anyone could open its `livePage`. */
export function showProgress(current: () => Report, livePage: string): () => void {
  const { stderr } = process;
  const isTerminal = stderr.isTTY && process.env.TERM !== 'dumb';
  let filled = 0;
  const draw = (): void => {
    const report = current();
    // Stages are planned as others end, so the total grows. The bar holds its place meanwhile.
    filled = Math.max(filled, Math.floor((BAR_WIDTH * report.progress.tasksDone) / (report.progress.tasks + 1)));
    const line = (report.stream ? '' : `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')}  `) + describe(report);
    stderr.write(isTerminal ? CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1) : `${describe(report)}\n`);
  };
  const hint = setTimeout(
    () => stderr.write(`${isTerminal ? CLEAR_LINE : ''}Watch it at ${livePage}\n`),
    isTerminal ? HINT_MS : LOG_MS,
  );
  const timer = setInterval(draw, isTerminal ? 100 : LOG_MS);
  return () => {
    clearInterval(timer);
    clearTimeout(hint);
    if (isTerminal) stderr.write(CLEAR_LINE);
  };
}
