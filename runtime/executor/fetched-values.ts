// The script and its broadcast values, as files. An executor fetches each from its driver once.
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { openStream } from '../../common/http-client.ts';
import type { Metrics } from '../../common/metrics.ts';
import { valuePath } from '../protocol/rpc.ts';
import { LocalFiles } from '../storage/local-files.ts';

/** A script's own code may keep the driver busy for long. */
const SILENCE_MS = 120_000;

interface Options {
  readonly driverUrl: string;
  readonly token: string;
  readonly folder: string;
  readonly metrics: Metrics;
}

export class FetchedValues {
  readonly files = new LocalFiles();
  readonly #options: Options;

  constructor(options: Options) {
    this.#options = options;
  }

  pathOf(id: string, signal: AbortSignal): Promise<string> {
    return this.files.pathOf(id, () => this.#fetch(id, signal), signal);
  }

  async #fetch(id: string, signal: AbortSignal): Promise<string> {
    const { driverUrl, token, folder, metrics } = this.#options;
    await mkdir(folder, { recursive: true });
    const body = await openStream(`${driverUrl}/values/${id}`, { token, signal, timeoutMs: SILENCE_MS });
    await pipeline(body, createWriteStream(valuePath(folder, id)));
    metrics.get('quern_broadcast_fetches_total').inc();
    return valuePath(folder, id);
  }
}
