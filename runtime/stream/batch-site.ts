// A batch's actions on a real driver. What lasts beyond a batch goes through its state alone.
import { JobError } from '../../api/errors.ts';
import { DriverSite } from '../driver/driver-site.ts';
import type { Site } from '../job/site.ts';

export class BatchSite extends DriverSite implements Site {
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
