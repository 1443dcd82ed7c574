// Applies the rules to a run, the most pressing first. All its patches can be merged, since no two set the same field.
import { ADVICE_RULES, type Advice, type AdviceRule, fieldsOf } from '../../../api/advice.ts';
import { idleCores } from './idle-cores.ts';
import { computedTwice, oneTask, smallFiles } from './inputs.ts';
import { gc, spill, tooLittleMemory, tooMuchMemory } from './memory.ts';
import { skew, tooFewPartitions, tooManyPartitions } from './partitions.ts';
import type { AdviceCheck, AdvisedRun } from './rule.ts';
import { missedBroadcast, slowSerializer } from './shuffles.ts';
import { streamBehind } from './streams.ts';

interface RuleEntry {
  readonly rule: AdviceCheck;
  /** It needs to have seen all of a batch job's work. */
  readonly needsWhole?: boolean;
  /** Their patch may cure this symptom too, so it waits for the next run. */
  readonly yieldsTo?: readonly AdviceRule[];
}

const RULES: Readonly<Record<AdviceRule, RuleEntry>> = {
  'too-little-memory': { rule: tooLittleMemory },
  'too-few-partitions': { rule: tooFewPartitions },
  spill: { rule: spill, yieldsTo: ['too-few-partitions'] },
  gc: { rule: gc },
  skew: { rule: skew, yieldsTo: ['too-few-partitions'] },
  'missed-broadcast': { rule: missedBroadcast },
  'slow-serializer': { rule: slowSerializer },
  'too-many-partitions': { rule: tooManyPartitions, needsWhole: true },
  'one-task': { rule: oneTask },
  'computed-twice': { rule: computedTwice },
  'small-files': { rule: smallFiles, needsWhole: true },
  'stream-behind': { rule: streamBehind },
  'idle-cores': {
    rule: idleCores,
    needsWhole: true,
    yieldsTo: ['too-few-partitions', 'skew', 'one-task', 'small-files'],
  },
  'too-much-memory': { rule: tooMuchMemory, needsWhole: true, yieldsTo: ['missed-broadcast', 'too-many-partitions'] },
};

export function advise(run: AdvisedRun): Advice[] {
  if (run.settings.isOnSpark) return [];
  const isWhole = !run.failure && run.batches.length === 0;
  const advice: Advice[] = [];
  for (const name of ADVICE_RULES) {
    const { rule, needsWhole, yieldsTo = [] } = RULES[name];
    if ((needsWhole && !isWhole) || advice.some((given) => yieldsTo.some((other) => other === given.rule))) continue;
    const finding = rule(run);
    const taken = advice.flatMap(({ patch }) => fieldsOf(patch)).map(([path]) => path);
    if (finding && !fieldsOf(finding.patch).some(([path]) => taken.includes(path)))
      advice.push({ rule: name, ...finding });
  }
  return advice;
}
