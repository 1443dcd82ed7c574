// Finds the writer that a stage's `WriteSpec` names.
import type { Connectors } from '../catalog/connector.ts';
import type { TaskWriter, WriteSpec } from '../catalog/task-writer.ts';
import { PART_WRITER } from '../formats/results/part-writer.ts';

export async function taskWriterOf(connectors: Connectors, { connector }: WriteSpec): Promise<TaskWriter> {
  if (connector === undefined) return PART_WRITER;
  const provider = await connectors.find(({ name }) => name === connector)?.sink?.();
  if (!provider?.writer) throw new Error(`Tasks cannot write to the connector ${connector}`);
  return provider.writer;
}
