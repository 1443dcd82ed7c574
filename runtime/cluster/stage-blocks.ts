// The blocks of one stage, and where they lie.

import type { Statistics } from '../catalog/statistics.ts';
import type { Attempt, Holder } from '../protocol/block.ts';
import {
  BYTES,
  firstFrom,
  PARTITION,
  ROWS,
  WANTED_WIDTH,
  type WantedBlocks,
  WRITTEN_WIDTH,
} from '../protocol/block-lists.ts';
import { Packed } from '../protocol/packed.ts';
import type { BlockSelection } from '../protocol/stage.ts';

interface MapStatus {
  readonly id: Attempt;
  readonly numbers: Packed['numbers'];
  /** It has one block in each partition up to its last, as a large task does. */
  readonly isDense: boolean;
}

/** The block's numbers begin `at` that place in those of its task. */
type BlockVisitor = (written: MapStatus, at: number) => void;

let scratch = new Float64Array(1024);

export class StageBlocks {
  readonly #isPersisted: boolean;
  readonly #holdersOf: (task: number) => Holder[];
  readonly #tasks: (MapStatus | undefined)[];
  /** Tasks with the same holders share one list of them. */
  #holders: (readonly Holder[] | undefined)[] = [];
  readonly #places = new Map<string, readonly Holder[]>();
  #lastPartition = -1;

  constructor(tasks: number, isPersisted: boolean, holdersOf: (task: number) => Holder[]) {
    this.#tasks = Array.from({ length: tasks });
    this.#isPersisted = isPersisted;
    this.#holdersOf = holdersOf;
    this.moved();
  }

  /** Replaces what an earlier attempt of the task wrote. */
  add(id: Attempt, { numbers }: Packed): void {
    const last = numbers[numbers.length - WRITTEN_WIDTH] ?? -1;
    let isDense = true;
    for (let at = 0; at < numbers.length && isDense; at += WRITTEN_WIDTH) isDense = numbers[at] === at / WRITTEN_WIDTH;
    this.#tasks[id.task] = { id, numbers, isDense };
    this.#lastPartition = Math.max(this.#lastPartition, last);
    this.#holders[id.task] = undefined;
  }

  /** Some blocks may have other holders now. */
  moved(): void {
    if (this.#places.size === 0 && this.#holders.length > 0) return;
    this.#holders = Array.from(this.#tasks, () => undefined);
    this.#places.clear();
  }

  /** In the order of the tasks that wrote them. */
  wanted(selection: BlockSelection): WantedBlocks {
    const places = new Map<readonly Holder[], number>();
    let length = 0;
    let rows = 0;
    this.#each(selection, ({ id: { task, attempt }, numbers }, at) => {
      const holders = this.#placeOf(task);
      const place = places.get(holders) ?? places.set(holders, places.size).size - 1;
      if (length + WANTED_WIDTH > scratch.length)
        scratch = Float64Array.from({ length: 2 * scratch.length }, (_, index) => scratch[index] ?? 0);
      scratch[length++] = task;
      scratch[length++] = attempt;
      scratch[length++] = at / WRITTEN_WIDTH;
      scratch[length++] = numbers[at + BYTES] as number;
      scratch[length++] = place;
      rows += numbers[at + ROWS] as number;
    });
    const blocks = Packed.of(scratch.subarray(0, length));
    return { stage: selection.stage, isPersisted: this.#isPersisted, places: [...places.keys()], blocks, rows };
  }

  /** Of each partition that has any row. */
  totals(stage: number): Map<number, Statistics> {
    const sizes: { rows: number; bytes: number }[] = [];
    this.#each({ stage }, ({ numbers }, at) => {
      const partition = numbers[at + PARTITION] as number;
      const size = sizes[partition] ?? { rows: 0, bytes: 0 };
      size.rows += numbers[at + ROWS] as number;
      size.bytes += numbers[at + BYTES] as number;
      sizes[partition] = size;
    });
    return new Map([...sizes.entries()].filter(([, size]) => size));
  }

  /** A task may write a partition in several files. */
  sharesOf(stage: number, partition: number): (Statistics & { task: number })[] {
    const shares: (Statistics & { task: number })[] = [];
    this.#each({ stage, partitions: [partition] }, ({ id: { task }, numbers }, at) => {
      const { rows = 0, bytes = 0 } = (shares.at(-1)?.task === task && shares.pop()) || {};
      shares.push({
        task,
        rows: rows + (numbers[at + ROWS] as number),
        bytes: bytes + (numbers[at + BYTES] as number),
      });
    });
    return shares;
  }

  #placeOf(task: number): readonly Holder[] {
    const known = this.#holders[task];
    if (known) return known;
    const holders = this.#holdersOf(task);
    const key = holders.map(({ executor }) => executor).join();
    const place = this.#places.get(key) ?? holders;
    this.#places.set(key, place);
    this.#holders[task] = place;
    return place;
  }

  /** Each look into a task's numbers misses the processor's cache, so there are as few as can be. */
  #each({ tasks, partitions }: BlockSelection, visit: BlockVisitor): void {
    const filled = partitions?.filter((partition) => partition <= this.#lastPartition);
    for (const written of tasks ? tasks.map((task) => this.#tasks[task]) : this.#tasks) {
      if (!written) continue;
      if (!filled) for (let at = 0; at < written.numbers.length; at += WRITTEN_WIDTH) visit(written, at);
      else for (const partition of filled) visitPartition(written, partition, visit);
    }
  }
}

function visitPartition(written: MapStatus, partition: number, visit: BlockVisitor): void {
  const { numbers, isDense } = written;
  if (!isDense) {
    for (let at = WRITTEN_WIDTH * firstFrom(numbers, partition); numbers[at] === partition; at += WRITTEN_WIDTH)
      visit(written, at);
  } else if (WRITTEN_WIDTH * partition < numbers.length) visit(written, WRITTEN_WIDTH * partition);
}
