// A run's progress on standard error: a bar in a terminal, and an occasional line in a log.
import type { Report } from '../../api/report.ts';
import { counted, shownDuration } from '../../api/words.ts';

const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

function describe({ progress, metrics, startTime }: Report): string {
  const elapsed = shownDuration(Date.now() - Date.parse(startTime));
  if (progress.tasks === 0) return `planning  ${elapsed}`;
  return `${progress.tasksDone}/${progress.tasks} tasks  ${counted(metrics.inputRows, 'row')} read  ${elapsed}`;
}

/** Returns the function that ends the display. */
export function showProgress(current: () => Report): () => void {
  const { stderr } = process;
  const isTerminal = stderr.isTTY && process.env.TERM !== 'dumb';
  let filled = 0;
  const draw = (): void => {
    const report = current();
    // Stages are planned as others end, so the total grows. The bar holds its place meanwhile.
    filled = Math.max(filled, Math.floor((BAR_WIDTH * report.progress.tasksDone) / (report.progress.tasks + 1)));
    const line = `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')}  ${describe(report)}`;
    stderr.write(isTerminal ? CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1) : `${describe(report)}\n`);
  };
  const timer = setInterval(draw, isTerminal ? 100 : 5000);
  return () => {
    clearInterval(timer);
    if (isTerminal) stderr.write(CLEAR_LINE);
  };
}
