// Files of JSON lines, read and written a batch at a time. It is synchronous, so that a function can use a plain loop.
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import type { JsRow, RowCodec } from './row-codec.ts';

const BATCH_BYTES = 2 ** 16;

export function* rowsIn(path: string, codec: RowCodec): Generator<JsRow> {
  const file = openSync(path, 'r');
  try {
    let buffer = Buffer.allocUnsafe(BATCH_BYTES);
    let filled = 0;
    for (;;) {
      if (filled === buffer.length) buffer = Buffer.concat([buffer], 2 * filled);
      const read = readSync(file, buffer, filled, buffer.length - filled, null);
      if (read === 0) return;
      filled += read;
      const end = buffer.lastIndexOf('\n', filled - 1);
      if (end < 0) continue;
      const batch: JsRow[] = JSON.parse(`[${buffer.toString('utf8', 0, end).replaceAll('\n', ',')}]`);
      filled = buffer.copy(buffer, 0, end + 1, filled);
      for (const row of batch) yield codec.decode(row);
    }
  } finally {
    closeSync(file);
  }
}

export class LineWriter {
  readonly #file: number;
  #batch = '';
  count = 0;

  constructor(path: string) {
    this.#file = openSync(path, 'w');
  }

  write(line: string): void {
    this.#batch += line;
    this.count++;
    if (this.#batch.length >= BATCH_BYTES) this.flush();
  }

  flush(): void {
    writeFileSync(this.#file, this.#batch);
    this.#batch = '';
  }

  close(): void {
    closeSync(this.#file);
  }
}
