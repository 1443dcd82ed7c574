// Opens a batch's input. A sample of good input shows how to read what cannot show that itself.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError } from '../../common/errors.ts';
import type { TableSource } from '../catalog/table-source.ts';
import { openSource, type Slice, type SourceRequest } from '../connectors/files/source.ts';
import type { FileLayout, SplitRead, TextLayout } from '../formats/split.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { historyFor, type InputHistory } from './input-history.ts';
import type { Commit } from './log-entries.ts';

export const SAMPLE_BYTES = 2 ** 13;

export interface Sampled {
  readonly source: TableSource;
  readonly layout: TextLayout;
}

export const layoutOf = ({ reads }: TableSource): FileLayout | undefined => reads[0]?.groups[0]?.layout;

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

/** A source like another, from which no filter prunes anything. */
export function unpruned(like: TableSource, changes: Partial<TableSource>): TableSource {
  const source: TableSource = { ...like, ...changes, unfilteredKeys: [], withFilters: async () => source };
  return source;
}

/** One source of these reads, with the columns of `like`. */
export function together(like: TableSource, reads: readonly SplitRead[], bytes: number): TableSource {
  const keyed = reads.map((read, index) => ({ ...read, key: `${like.name}/${index}` }));
  return unpruned(like, { reads: keyed, statistics: { ...like.statistics, bytes } });
}

export class BatchInput {
  /** In base64. */
  sample: string | undefined;
  history: InputHistory;
  readonly request: SourceRequest;
  /** With the clock of the micro-batch that is under way. */
  kernel: Kernel;

  constructor(kernel: Kernel, request: SourceRequest, { sample, input }: Pick<Commit, 'sample' | 'input'>) {
    const { spec, table } = request;
    const own = table.columns.map(({ name }) => name);
    this.request = { ...request, spec: { ...spec, maxBadRows: spec.maxBadRows ?? Number.MAX_SAFE_INTEGER } };
    this.sample = sample;
    this.history = historyFor(spec.names ?? own, input ?? { names: own, widths: [], columns: [] });
    this.kernel = kernel;
  }

  /** A filter prunes nothing of it, so that every scan counts the same splits. */
  async open(slices: readonly Slice[]): Promise<TableSource> {
    const source = await openSource(this.kernel, {
      ...this.request,
      table: { ...this.request.table, stream: this.history },
      slices,
    });
    return together(source, source.reads, source.statistics.bytes);
  }

  /** `shownAs` stands for the text's file in errors. It throws unless the text is lines that can be read. */
  async openText(text: Buffer, shownAs: string): Promise<Sampled> {
    const path = join(this.kernel.scratch, 'sample');
    await writeFile(path, text);
    const source = await this.open([{ file: { path, bytes: text.length }, start: 0 }]).catch((error: unknown) => {
      throw error instanceof JobError
        ? new JobError(error.reason, error.message.replace(/\S*\/sample\b/, shownAs))
        : error;
    });
    const layout = layoutOf(source);
    if (isLines(layout)) return { source, layout };
    throw new JobError(
      'MalformedInput',
      `Input "${this.request.name}": ${shownAs} is neither delimited text nor JSON objects.`,
    );
  }

  /** Nothing, if there is no sample or the manifest no longer fits it. */
  async openSample(): Promise<Sampled | undefined> {
    if (this.sample === undefined) return undefined;
    return unlessUnreadable(this.openText(Buffer.from(this.sample, 'base64'), 'its sample'));
  }
}

/** Reads these in the way of a sample. Every line that does not fit is then a bad one. */
export function readLike({ source, layout }: Sampled, slices: readonly Slice[]): SplitRead {
  const pieces = slices.map(({ file, start }, number) => ({
    file,
    start,
    end: file.bytes,
    isWhole: false,
    number,
    partition: [],
  }));
  const own = { ...layout, skipLines: 0, ...(layout.format === 'csv' && { doubtsQuotes: false }) };
  return { ...(source.reads[0] as SplitRead), groups: [{ layout: own, partitionKeys: [], pieces }] };
}
