// The entry for reading a run's event log and drawing it. A job does not load it, since it brings the report's pages.
export { EVENTS, FAILED, RUN } from '../formats/results/run-record.ts';
export type { ShownResults, ShownTable } from '../protocol/shown-results.ts';
export { openEventLog, type ReplayedRun, replay } from './replay.ts';
export { progressOf, reportPage, shownPhase } from './report/report-page.ts';
export { type ResultLinks, resultsSection, rowsTable } from './report/results.ts';
export { paramEntries, runDetails } from './report/run-details.ts';
export { noticesOf, runOverview } from './report/run-overview.ts';
