// The job of `quern generate`, which writes datasets into plain folders of files.

import { LAUNCH_VERSION } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import type { SinkProvider } from '../catalog/table-sink.ts';
import { type PlainFolder, plainSink } from '../connectors/files/output/plain-sink.ts';
import type { Dataset } from '../sdk/dataset/dataset.ts';
import { defineJob } from '../sdk/job/definition.ts';
import type { Session } from '../session/session.ts';
import { type RunRequest, runJob } from './run-job.ts';

export interface DatasetWrite extends PlainFolder {
  /** Each goes to the subfolder of its name. */
  readonly datasets: Readonly<Record<string, Dataset>>;
}

export async function writeDatasets(session: Session, write: DatasetWrite, signal: AbortSignal): Promise<Report> {
  const { runId, name } = session.options;
  const definition = defineJob({
    async run() {
      await Promise.all(Object.entries(write.datasets).map(([table, dataset]) => dataset.write(table)));
    },
  });
  const sink: SinkProvider = { open: (context) => plainSink(write, Object.keys(write.datasets), context) };
  const request: RunRequest = {
    version: LAUNCH_VERSION,
    runId,
    name,
    namespace: 'default',
    spec: { timeZone: session.settings.timeZone },
    sinks: [sink],
  };
  return (await runJob(session, () => ({ definition }), request, signal)).report;
}
