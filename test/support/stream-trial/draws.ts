// The choices of one run, all from its seed.
import { createHash } from 'node:crypto';

export function drawsOf(seed) {
  let drawn = 0;
  const below = (limit) => createHash('sha256').update(`${seed}/${drawn++}`).digest().readUIntBE(0, 6) % limit;
  return {
    below,
    between: (least, most) => least + below(most - least + 1),
    oneIn: (count) => below(count) === 0,
    pick: (choices) => choices[below(choices.length)],
    /** Gives the choices in a shuffled order, and none again before all have come. */
    deck(choices) {
      const left = [];
      return () => {
        if (left.length === 0) left.push(...choices);
        return left.splice(below(left.length), 1)[0];
      };
    },
  };
}
