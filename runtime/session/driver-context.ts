// What every site on a real driver has, whether its job is one batch or a stream.
import type { Settings } from '../../api/settings.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { StageResult } from '../physical/stage-result.ts';
import { collect } from './collect.ts';
import type { Driver } from './driver.ts';
import type { ExecutionContext } from './execution-context.ts';

export class DriverContext implements Omit<ExecutionContext, 'writeTable' | 'checkpoint'> {
  readonly backend: Driver;
  readonly kernel: Kernel;
  readonly settings: Settings;
  readonly signal: AbortSignal;

  constructor(driver: Driver) {
    this.backend = driver;
    this.kernel = driver.kernel;
    this.settings = driver.options.settings;
    this.signal = driver.dispatcher.signal;
  }

  warn(message: string, withoutValues?: string): void {
    this.backend.eventLog.record({ kind: 'warning', message, withoutValues });
  }

  share(bytes: Uint8Array): string {
    return this.backend.values.add(bytes);
  }

  readonly shareFile = (path: string): string => this.backend.values.adopt(path);

  collect(stored: StageResult): ReturnType<ExecutionContext['collect']> {
    return collect(this.backend, stored);
  }

  release(stages: readonly number[], settles: boolean): Promise<void> {
    return this.backend.dispatcher.release(stages, settles);
  }
}
