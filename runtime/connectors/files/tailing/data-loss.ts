// What `stream.failOnDataLoss` makes of lines that are gone before they were read.
import { JobError } from '../../../../common/errors.ts';
import type { StreamRequest } from '../../../catalog/stream-source.ts';
import { shownPath } from '../../../storage/file.ts';
import { DATA_LOSS_CURE, linesLost } from '../../../storage/followed.ts';

export type LossPolicy = Pick<StreamRequest, 'failOnDataLoss' | 'warn'>;

export function reportLoss({ failOnDataLoss, warn }: LossPolicy, path: string, what: string): void {
  if (failOnDataLoss) throw linesLost(path, what);
  warn(`${shownPath(path)} ${what}.`);
}

/** A loss in the middle of a read fails the micro-batch either way. If it is accepted, the next attempt plans anew. */
export function failureUnder({ failOnDataLoss }: LossPolicy, error: JobError): JobError {
  if (failOnDataLoss || error.reason !== 'DataLost' || !error.message.includes(DATA_LOSS_CURE)) return error;
  return new JobError('Unavailable', error.message.replace(DATA_LOSS_CURE, 'The next attempt goes on without it.'));
}
