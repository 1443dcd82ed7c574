// The command's entry to the runtime: starts a driver, and runs or explains a job.
export { PAGE } from '../formats/results/run-record.ts';
export { serveLivePage } from '../observe/live-page-server.ts';
export { logLineOf, reportWithoutValues } from '../observe/redaction.ts';
export { explainRun } from '../observe/replay.ts';
export type { Preview } from '../session/result-table.ts';
export type { Session } from '../session/session.ts';
export { shownPath } from '../storage/file.ts';
export { type Driver, startDriver } from './driver.ts';
export { explainProgram } from './explain.ts';
export { type RunResult, runJob } from './run-job.ts';
export { whySingleProcess } from './single-process.ts';
export { writeDatasets } from './write-datasets.ts';
