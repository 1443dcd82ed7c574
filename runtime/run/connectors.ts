// The one list of connectors. Each part is loaded only by a job that uses it.
import type { JobSpec } from '../../api/analysis-job.ts';
import type { Connectors } from '../catalog/connector.ts';
import { sinksOfOutput } from '../catalog/connector.ts';
import type { StoredParams } from '../catalog/table-sink.ts';

export const CONNECTORS: Connectors = [
  {
    name: 'files',
    field: 'path',
    sink: async () => (await import('../connectors/files/output/file-sink.ts')).FILE_SINK,
  },
  { name: 'mysql', field: 'mysql', sink: async () => (await import('../connectors/mysql/sink.ts')).MYSQL_SINK },
  { name: 'kafka', field: 'kafka' },
];

/** The parameters that the job's sinks keep for it. It changes nothing. */
export async function readParams({ output }: JobSpec, signal: AbortSignal): Promise<StoredParams> {
  if (!output) return {};
  const sinks = await sinksOfOutput(CONNECTORS, output);
  return Object.assign({}, ...(await Promise.all(sinks.map((sink) => sink.readParams?.(output, signal)))));
}
