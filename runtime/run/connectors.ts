// The one list of connectors. Each part is loaded only by a job that uses it.
import type { JobSpec } from '../../api/analysis-job.ts';
import { type Connectors, sinksOfOutput } from '../catalog/connector.ts';
import type { StoredParams } from '../catalog/table-sink.ts';
import { closeClients } from '../connectors/kafka/client.ts';

export { openProducer } from '../connectors/kafka/client.ts';

export const CONNECTORS: Connectors = [
  {
    name: 'files',
    field: 'path',
    source: () => import('../connectors/files/source.ts'),
    reader: () => import('../connectors/files/split-reader.ts'),
    stream: async () => (await import('../connectors/files/tailing/file-source.ts')).FILE_STREAMS,
    sink: async () => (await import('../connectors/files/output/file-sink.ts')).FILE_SINK,
  },
  {
    name: 'mysql',
    field: 'mysql',
    source: () => import('../connectors/mysql/source.ts'),
    reader: () => import('../connectors/mysql/split-reader.ts'),
    sink: async () => (await import('../connectors/mysql/sink.ts')).MYSQL_SINK,
  },
  {
    name: 'kafka',
    field: 'kafka',
    reader: () => import('../connectors/kafka/split-reader.ts'),
    stream: async () => (await import('../connectors/kafka/stream-source.ts')).KAFKA_STREAMS,
    close: closeClients,
  },
];

/** The parameters that the job's sinks keep for it. It changes nothing. */
export async function readParams({ output }: JobSpec, signal: AbortSignal): Promise<StoredParams> {
  if (!output) return {};
  const sinks = await sinksOfOutput(CONNECTORS, output);
  return Object.assign({}, ...(await Promise.all(sinks.map((sink) => sink.readParams?.(output, signal)))));
}
