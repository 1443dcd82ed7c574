// The source of a stream's micro-batches. The stream stores its positions and ranges, and only the connector reads them.

import { z } from 'zod';
import type { StreamFigures } from '../../api/report.ts';
import type { JobError } from '../../common/errors.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { InputHistory } from './input-table.ts';
import type { SourceRequest, TableSource } from './table-source.ts';

/** How far a stream has read, as JSON. `kind` is the name of its connector. */
export interface StreamPosition {
  readonly kind: string;
}

/** What one micro-batch reads, as JSON. `kind` is the name of its connector. */
export interface BatchRange {
  readonly kind: string;
}

/**
 * Input that has arrived and is not read yet, by file or partition: from where, and up to where. Both are whole numbers
 * in the source's own unit, as text.
 */
export const backlog = z.record(z.string(), z.tuple([z.string(), z.string()]));
export type Backlog = z.output<typeof backlog>;

export interface ReadLimits {
  readonly files: number;
  readonly records: number;
  /** In the source's own unit. */
  readonly budget: number;
}

export interface Arrival<Range = BatchRange> {
  /** Nothing, if there is nothing to take. */
  readonly range: Range | undefined;
  /** In the source's own unit. */
  readonly size: number;
  /** What is left waiting after the range. */
  readonly backlog: Backlog;
  readonly lag: Pick<StreamFigures, 'lagBytes' | 'lagRecords'>;
}

/** What the checkpoint keeps of a source besides its position. */
export interface SourceState {
  /** The start of some good input, in base64. It shows how to read input that is too broken to show that itself. */
  readonly sample?: string | undefined;
  readonly input?: InputHistory | undefined;
}

/** Only `begin` may be given the position of another connector. */
export interface StreamSource<Position = StreamPosition | undefined, Range = BatchRange> {
  /** What back-pressure lets the first micro-batch take. */
  readonly firstBudget: number;
  /** Where the stream goes on, given where its checkpoint says that it was. */
  begin(stored: StreamPosition | undefined): Promise<Position>;
  next(position: Position, limits: ReadLimits): Promise<Arrival<Range>>;
  /** False if a range that was logged and not committed must be planned anew, since it cannot be read as it was. */
  canReplay(range: Range): Promise<boolean>;
  /** Nothing, if the job's own mock data is the micro-batch. `kernel` has that micro-batch's clock. */
  open(range: Range, kernel: Kernel): Promise<TableSource | undefined>;
  after(position: Position, range: Range): Position;
  /** With all that the last range to be opened has shown. */
  snapshotState(): SourceState;
  /** The error that the run ends with, when a micro-batch has failed with this one. */
  failureOf?(error: JobError): JobError;
  /** Where the stream stays if this range fails by a fault of its data or of the job. */
  withdrawn?(position: Position, range: Range): Position;
  /** Is told that all up to here is committed. */
  done?(position: Position): Promise<void>;
  close?(): Promise<void>;
}

export interface StreamRequest extends SourceRequest {
  readonly state: SourceState;
  /** The job's namespace and name, with a hyphen between. */
  readonly jobName: string;
  readonly isDraining: boolean;
  /** Whether a later run can go on from this one. */
  readonly hasCheckpoint: boolean;
  readonly failOnDataLoss: boolean;
  readonly warn: (message: string) => void;
}

export interface CheckpointFormat {
  readonly position: z.ZodType<StreamPosition>;
  readonly range: z.ZodType<BatchRange>;
}

export interface StreamProvider {
  openStream(kernel: Kernel, request: StreamRequest): StreamSource;
  /** Parses what this version of the checkpoint stored, and migrates it to the present one. */
  checkpointFormat(version: number): CheckpointFormat;
}

/** All of the mock data is one micro-batch. */
export const MOCK_SOURCE: StreamSource = {
  firstBudget: 1,
  begin: async (position) => position,
  next: async (position) => ({
    range: position?.kind === 'mock' ? undefined : { kind: 'mock' },
    size: 1,
    backlog: {},
    lag: {},
  }),
  canReplay: async () => true,
  open: async () => undefined,
  after: () => ({ kind: 'mock' }),
  snapshotState: () => ({}),
};
