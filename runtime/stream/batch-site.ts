// A batch's actions on a real driver. What lasts beyond a batch goes through its state alone.
import { JobError } from '../../common/errors.ts';
import { DriverContext } from '../session/driver-context.ts';
import type { ExecutionContext } from '../session/execution-context.ts';

export class BatchSite extends DriverContext implements ExecutionContext {
  writeTable(): never {
    throw new JobError('ScriptFailed', 'A stream cannot use write. Its result tables are its state.');
  }

  checkpoint(): never {
    throw new JobError(
      'ScriptFailed',
      'A stream cannot checkpoint a dataset. Put the rows in a state, or persist them.',
    );
  }
}
