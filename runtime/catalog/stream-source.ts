// What a stream needs of the input that arrives.
import type { StreamFigures } from '../../api/report.ts';
import type { Backlog, Position, Range } from '../stream/log-entries.ts';
import type { TableSource } from './table-source.ts';

export interface Limits {
  readonly files: number;
  readonly records: number;
  /** In the source's own unit. */
  readonly budget: number;
}

export interface Arrival {
  /** Nothing, if there is nothing to take. */
  readonly range: Range | undefined;
  /** In the source's own unit. */
  readonly size: number;
  /** What is left waiting after the range. */
  readonly backlog: Backlog;
  readonly lag: Pick<StreamFigures, 'lagBytes' | 'lagRecords'>;
}

export interface StreamSource {
  /** What back-pressure lets the first batch take. */
  readonly firstBudget: number;
  /** Where the stream goes on, given where its checkpoint says that it was. */
  begin(position: Position | undefined): Promise<Position | undefined>;
  next(position: Position | undefined, limits: Limits): Promise<Arrival>;
  /** False if a batch that was logged and not committed must be planned anew, since its input cannot be read as it was. */
  canReplay(range: Range): Promise<boolean>;
  /** Nothing, if the job's own mock data is the batch. */
  open(range: Range): Promise<TableSource | undefined>;
  after(position: Position | undefined, range: Range): Position;
  /** Where the stream stays if this range fails by a fault of its data or of the job. */
  withdrawn?(position: Position | undefined, range: Range): Position | undefined;
  /** Hears that all up to here is committed. */
  done?(position: Position): Promise<void>;
  close?(): Promise<void>;
}

/** All of the mock data is one batch. */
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
};

export interface StreamProvider {
  openStream(): Promise<StreamSource>;
}
