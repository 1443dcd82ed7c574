// Schema inference for a stream's micro-batches, from files or from messages. It remembers the columns that earlier ones
// had, and a sample of good input, which shows how to read input that is too broken to show that itself.
import { JobError } from '../../common/errors.ts';
import type { InputHistory } from '../catalog/input-table.ts';
import type { SourceState, StreamRequest } from '../catalog/stream-source.ts';
import type { SourceRequest, TableSource } from '../catalog/table-source.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { FileLayout, TextLayout } from './file-group.ts';
import { type FileScan, planFileScan, planTextScan, type ScanRange } from './file-scan.ts';
import { sameName } from './headings.ts';
import { mappedSource, namingInput, type SourcePlan } from './mapped-source.ts';

export const SAMPLE_BYTES = 2 ** 13;
const MOST_COLUMNS = 1024;

export interface Sampled {
  readonly scan: FileScan;
  readonly layout: TextLayout;
}

export function isLines(layout: FileLayout | undefined): layout is TextLayout {
  if (layout?.format !== 'csv' && !(layout?.format === 'json' && layout.isLines)) return false;
  return !layout.compression && !layout.carriageReturns && !layout.encoding.startsWith('utf-16');
}

export const quotesAfter = (layout: TextLayout): string | undefined =>
  layout.format === 'csv' && layout.quoted ? layout.delimiter : undefined;

export const isUnreadable = (error: unknown): boolean =>
  error instanceof JobError && (error.reason === 'MalformedInput' || error.reason === 'EmptyInput');

export const unlessUnreadable = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error: unknown) => (isUnreadable(error) ? undefined : Promise.reject(error)));

/** With other names than before, what was learnt under the old ones no longer holds. */
function historyFor(names: readonly string[], before: InputHistory): InputHistory {
  const renamed = before.names.findIndex((name, index) => !sameName(name, names[index] ?? ''));
  const shared = renamed === -1 ? before.names.length : renamed;
  const widths = [...before.widths, before.names.length].filter(
    (width) => width > 0 && width <= shared && width < names.length,
  );
  return { names, widths, columns: renamed === -1 ? before.columns : [] };
}

function withColumns(history: InputHistory, columns: InputHistory['columns']): InputHistory {
  const all = new Map([...history.columns, ...columns].map((column) => [column.name, column]));
  return { ...history, columns: [...all.values()].slice(0, MOST_COLUMNS) };
}

/** For text that is read in the way of a sample. Every line that does not fit is then a bad one. */
export function withoutHeader(layout: TextLayout): TextLayout {
  return { ...layout, skipLines: 0, ...(layout.format === 'csv' && { checksQuotes: false }) };
}

export class BatchInput {
  /** In base64. */
  sample: string | undefined;
  readonly request: SourceRequest;
  /** With the clock of the micro-batch that is under way. */
  kernel: Kernel;
  #history: InputHistory;
  /** Those of the last source. They join the history once their micro-batch is computed. */
  #columns: InputHistory['columns'] = [];

  constructor(kernel: Kernel, request: StreamRequest) {
    const { spec, table, state } = request;
    const own = table.columns.map(({ name }) => name);
    this.request = { ...request, spec: { ...spec, maxBadRows: spec.maxBadRows ?? Number.MAX_SAFE_INTEGER } };
    this.sample = state.sample;
    this.#history = historyFor(spec.names ?? own, state.input ?? { names: own, widths: [], columns: [] });
    this.kernel = kernel;
  }

  plan(slices: readonly ScanRange[]): Promise<FileScan> {
    return namingInput(this.request, planFileScan(this.kernel, this.#withHistory(), slices));
  }

  /** `shownAs` stands for the text's file in errors. It throws unless the text is lines that can be read. */
  async planText(text: Buffer, shownAs: string): Promise<Sampled> {
    const scan = await namingInput(this.request, planTextScan(this.kernel, this.#withHistory(), text, shownAs));
    const layout = scan.parts[0]?.layout;
    if (isLines(layout)) return { scan, layout };
    throw new JobError(
      'MalformedInput',
      `Input "${this.request.name}": ${shownAs} is neither delimited text nor JSON objects.`,
    );
  }

  /** Nothing, if there is no sample or the manifest no longer fits it. */
  async planSample(): Promise<Sampled | undefined> {
    if (this.sample === undefined) return undefined;
    return unlessUnreadable(this.planText(Buffer.from(this.sample, 'base64'), 'its sample'));
  }

  /** A filter prunes nothing of it, so that every scan counts the same splits. */
  sourceOf(plan: SourcePlan): TableSource {
    this.#columns = plan.schema.knownColumns;
    return mappedSource(this.request, plan);
  }

  snapshotState(): SourceState {
    this.#history = withColumns(this.#history, this.#columns);
    return { sample: this.sample, input: this.#history };
  }

  #withHistory(): SourceRequest {
    return { ...this.request, table: { ...this.request.table, stream: this.#history } };
  }
}
