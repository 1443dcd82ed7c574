// Adds up the malformed rows of all splits of an input, since each executor sees only its own.

import { totalOf } from '../../common/numbers.ts';
import { counted } from '../../common/words.ts';
import type { ReadCount } from '../catalog/split.ts';
import { checkBadRows, MOST_EXAMPLES } from '../formats/malformed-rows.ts';
import type { Warning } from '../protocol/events.ts';
import type { Task } from '../protocol/rpc.ts';

function summary(splits: ReadonlyMap<string, ReadCount>): Pick<ReadCount, 'skipped' | 'examples'> {
  const counts = [...splits.values()].sort((a, b) => a.key.length - b.key.length || a.key.localeCompare(b.key));
  return {
    skipped: totalOf(counts, 'skipped'),
    examples: counts.flatMap((count) => count.examples).slice(0, MOST_EXAMPLES),
  };
}

export class BadRows {
  readonly #inputs = new Map<string, Map<string, ReadCount>>();

  /** Throws once an input has more than it may. */
  add(task: Task, counts: readonly ReadCount[]): void {
    for (const read of Object.values(task.reads)) {
      const count = read.kind === 'split' && counts.find(({ key, skipped }) => key === read.key && skipped > 0);
      if (!count) continue;
      const splits = (this.#inputs.get(read.input) ?? new Map()).set(count.key, count);
      this.#inputs.set(read.input, splits);
      checkBadRows(read, summary(splits));
    }
  }

  clear(): void {
    this.#inputs.clear();
  }

  warnings(): Warning[] {
    return [...this.#inputs].map(([input, splits]) => {
      const { skipped, examples } = summary(splits);
      const count = `Input "${input}": skipped ${counted(skipped, 'malformed row')}`;
      return {
        message: `${count}: ${examples.join('; ')}.`,
        withoutValues: `${count}. The run's report has examples.`,
      };
    });
  }
}
