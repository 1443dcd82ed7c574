// Gives a second holder to each block that was persisted with two copies and has one.
import pLimit from 'p-limit';
import type { TaskTuning } from '../../api/tuning-spec.ts';
import type { Chore } from '../executor/protocol.ts';
import type { StageOutputs } from './outputs.ts';

const AT_ONCE = 4;

export interface CopyHands {
  readonly outputs: StageOutputs;
  readonly tuning: TaskTuning;
  readonly executors: () => string[];
  /** It never rejects: a block with one copy is computed again if that is lost. */
  readonly copy: (executor: string, chore: Extract<Chore, { kind: 'copy' }>) => Promise<void>;
}

export class Copies {
  readonly #hands: CopyHands;
  #round = Promise.resolve();
  #turn = 0;

  constructor(hands: CopyHands) {
    this.#hands = hands;
  }

  /** One round at a time, so that no block is copied twice. */
  topUp(): Promise<void> {
    this.#round = this.#round.then(() => this.#copyAll());
    return this.#round;
  }

  async #copyAll(): Promise<void> {
    const { outputs, tuning, executors, copy } = this.#hands;
    for (const [stage, { serializer, columns, persistence }] of outputs.doubled()) {
      await pLimit(AT_ONCE).map(outputs.blocks({ stage }), async (block) => {
        const others = executors().filter((executor) => executor !== block.holders[0]?.executor);
        const target = others[this.#turn++ % others.length];
        if (block.holders.length !== 1 || target === undefined || !persistence) return;
        await copy(target, { kind: 'copy', block, serializer, columns, persistence, tuning });
      });
    }
  }
}
