// Property tests draw the same cases on every run. FC_SEED and FC_SCALE give other cases, and more of them.
import * as fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 1) });

export const runs = (count) => ({ numRuns: count * Number(process.env.FC_SCALE ?? 1) });
