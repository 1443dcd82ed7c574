// A stream's file source under rotations that are stopped at every step, against the lines that were written.
import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { ANY_TABLE } from '../../runtime/catalog/input-table.ts';
import { FILE_STREAMS } from '../../runtime/connectors/files/tailing/file-source.ts';
import { dataBytes } from '../../runtime/formats/text/stream.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { newFolder, removeFolder } from '../support/folder.ts';
import { runs } from '../support/setup.ts';

const scratch = newFolder();
const { signal } = new AbortController();
let kernel = null;
beforeAll(async () => {
  kernel = await Kernel.open({ threads: 1, memory: settingsOf({}).executor, scratch, timeZone: 'UTC' });
});
afterAll(async () => {
  await kernel.close();
  removeFolder(scratch);
});

function* compress(path) {
  const packed = gzipSync(readFileSync(path));
  writeFileSync(`${path}.gz`, packed.subarray(0, packed.length / 2));
  yield;
  appendFileSync(`${path}.gz`, packed.subarray(packed.length / 2));
  yield;
  rmSync(path);
}

function* copyAndTruncate(log) {
  writeFileSync(`${log}.1`, readFileSync(log).subarray(0, 4096));
  yield;
  appendFileSync(`${log}.1`, readFileSync(log).subarray(readFileSync(`${log}.1`).length));
  yield 'pause';
  truncateSync(log);
}

/** As logrotate does it. At a `pause`, a line that is written would be lost by the rotation itself. */
function* rotation(log, { copies, compression }) {
  if (compression === 'delayed' && existsSync(`${log}.1`)) yield* compress(`${log}.1`);
  for (let generation = 40; generation > 0; generation--) {
    for (const ending of ['', '.gz'].filter((one) => existsSync(`${log}.${generation}${one}`)))
      yield renameSync(`${log}.${generation}${ending}`, `${log}.${generation + 1}${ending}`);
  }
  if (copies) yield* copyAndTruncate(log);
  else renameSync(log, `${log}.1`);
  yield;
  appendFileSync(log, '');
  if (compression === 'prompt') yield* compress(`${log}.1`);
}

class World {
  written = [];
  folder = newFolder();
  log = join(this.folder, 'clicks.log');
  rotating = undefined;
  isPaused = false;

  constructor(style) {
    this.style = style;
    this.write(1);
  }

  write(count) {
    if (this.isPaused) return;
    const lines = Array.from({ length: count }, (_, index) => `${this.written.length + index},${'x'.repeat(60)}`);
    const isNew = !existsSync(this.log) || readFileSync(this.log).length === 0;
    appendFileSync(this.log, [...(isNew ? [this.style.header] : []), ...lines, ''].join('\n'));
    this.written.push(...lines);
  }

  rotate(steps) {
    this.rotating ??= rotation(this.log, this.style);
    for (let step = 0; step < steps && this.rotating; step++) {
      const { done, value } = this.rotating.next();
      this.isPaused = value === 'pause';
      if (done) this.rotating = undefined;
    }
  }

  act([kind, count]) {
    if (kind === 'write') this.write(count);
    if (kind === 'rotate') this.rotate(count);
  }
}

/** A stream that only notes the lines of its batches. Its position passes through JSON, as in a checkpoint. */
class Reader {
  lines = [];
  position = undefined;

  constructor(path) {
    this.path = path;
  }

  async start() {
    const request = {
      name: 'logs',
      spec: { path: this.path, delimiter: ',' },
      table: ANY_TABLE,
      settings: settingsOf({}),
      signal,
      state: {},
      isDraining: false,
      hasCheckpoint: true,
      failOnDataLoss: true,
      warn: () => undefined,
    };
    this.source = FILE_STREAMS.openStream(kernel, request);
    this.position = await this.source.begin(JSON.parse(JSON.stringify(this.position ?? null)) ?? undefined);
  }

  async batch(records, meanwhile, dies) {
    const arrival = await this.source.next(this.position, { files: 9, records, budget: 1e9 });
    const { range } = arrival;
    meanwhile();
    if (dies) await this.start();
    if (!range || (dies && !(await this.source.canReplay(range)))) return arrival;
    const splits = (await this.source.open(range, kernel)).splits([]);
    for (const { layout, pieces } of splits.flatMap(({ payload }) => payload.groups)) {
      for (const piece of pieces) {
        const text = Buffer.concat(await Array.fromAsync(dataBytes(piece, layout, signal))).toString();
        this.lines.push(...text.split('\n').filter(Boolean));
      }
    }
    this.position = this.source.after(this.position, range);
    return arrival;
  }
}

const change = fc.oneof(
  fc.tuple(fc.constant('write'), fc.constantFrom(0, 1, 3, 30, 90)),
  fc.tuple(fc.constant('rotate'), fc.constantFrom(1, 1, 2, 3, 99)),
);
const step = fc.record({
  before: fc.array(change, { maxLength: 4 }),
  during: fc.array(change, { maxLength: 2 }),
  records: fc.constantFrom(20, Number.POSITIVE_INFINITY),
  dies: fc.constantFrom(false, false, true),
});
const style = fc.record({
  copies: fc.boolean(),
  compression: fc.constantFrom('none', 'prompt', 'delayed'),
  header: fc.constantFrom('n,text', `n,${'long'.repeat(300)}`),
  path: fc.constantFrom('', '/clicks.log', '/*.log', '/clicks.log*'),
});

it('reads each line once, wherever a rotation stands when it looks, reads or restarts', async () => {
  const property = fc.asyncProperty(style, fc.array(step, { minLength: 2, maxLength: 6 }), async (own, steps) => {
    const world = new World(own);
    const reader = new Reader(world.folder + own.path);
    try {
      await reader.start();
      for (const { before, during, records, dies } of steps) {
        for (const one of before) world.act(one);
        await reader.batch(records, () => during.map((one) => world.act(one)), dies);
      }
      if (world.rotating) world.rotate(99);
      // A file that begins like another waits until it has been still for a moment.
      for (const name of readdirSync(world.folder)) utimesSync(join(world.folder, name), 1, 1);
      while ((await reader.batch(Number.POSITIVE_INFINITY, () => undefined, false)).range);
      expect(reader.lines.sort()).toEqual(world.written.sort());
    } finally {
      removeFolder(world.folder);
    }
  });
  await fc.assert(property, runs(30));
});
