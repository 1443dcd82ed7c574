// Advice on how work is divided: `parallelism`, skew, and the slots that it fills.

import type { Advice, SpecPatch } from '../../../api/advice.ts';
import { tasksFor } from '../../../api/settings.ts';
import { MiB } from '../../../common/memory.ts';
import { largest } from '../../../common/numbers.ts';
import { capitalized, counted, shownBytes, shownPercent, shownSeconds } from '../../../common/words.ts';
import { MOST_PARTITIONS } from '../../physical/coalescing.ts';
import type { StageSummary } from '../stage-summaries.ts';
import { worstSpill } from './memory.ts';
import { type AdviceCheck, type AdvisedRun, bytesIn, nameOf, parentsOf } from './rule.ts';

const ROWS_WORTH_SPREADING = 500_000;
const MANY_PARTITIONS = 100;
const SMALL_PARTITION = MiB / 4;
const SPLITTABLE_JOINS = ['inner', 'left', 'right', 'semi', 'anti'];

/** The stages whose output `parallelism` divided. */
const shufflesIn = ({ settings }: AdvisedRun, stages: readonly StageSummary[]): StageSummary[] =>
  stages.filter(({ partitions }) => partitions !== undefined && partitions === settings.parallelism);

/** What the engine would take for a shuffle of this size, which takes more room once it is unpacked. */
const partitionsFor = (bytes: number, { settings }: AdvisedRun): number =>
  Math.min(tasksFor(4 * bytes, settings), MOST_PARTITIONS);

export const tooFewPartitions: AdviceCheck = (run) => {
  const { parallelism = 0, slots } = run.settings;
  const spilled = worstSpill(run);
  const readBy = (stage: StageSummary) => bytesIn(shufflesIn(run, parentsOf(run, stage)));
  const narrow = run.stages.filter(({ tasks, shuffleRows }) => tasks < slots && shuffleRows >= ROWS_WORTH_SPREADING);
  const isCrowded = spilled && (spilled.skewRatio ?? 1) < 1.5 && partitionsFor(readBy(spilled), run) >= 2 * parallelism;
  const stage = isCrowded && readBy(spilled) > 0 ? spilled : largest(parallelism < slots ? narrow : [], readBy);
  if (!stage || readBy(stage) === 0) return undefined;
  const wanted = partitionsFor(readBy(stage), run);
  if (wanted <= parallelism) return undefined;
  const harm = stage === spilled ? `and spilled ${shownBytes(stage.spillBytes)}` : `with ${slots} slots to fill`;
  const message =
    `${capitalized(nameOf(stage))} read ${counted(stage.shuffleRows, 'row')} in ${counted(stage.tasks, 'task')}, ${harm}. ` +
    `Raise parallelism from ${parallelism} to ${wanted}.`;
  return { message, patch: { parallelism: wanted } };
};

export const tooManyPartitions: AdviceCheck = (run) => {
  const { parallelism = 0, slots } = run.settings;
  const stage = largest(shufflesIn(run, run.stages), (one) => bytesIn([one]));
  if (!stage || parallelism < MANY_PARTITIONS) return undefined;
  const bytes = bytesIn([stage]);
  const wanted = Math.max(partitionsFor(bytes, run), 2 * slots);
  if (bytes / parallelism >= SMALL_PARTITION || parallelism < 8 * wanted) return undefined;
  const message =
    `The largest shuffle, of ${nameOf(stage)}, has ${shownBytes(bytes / parallelism)} in each of its ${parallelism} ` +
    `partitions, and each task writes a file for every one. Lower parallelism to ${wanted}.`;
  return { message, patch: { parallelism: wanted } };
};

/** Without a key to blame, or once hot partitions have been split, it takes a wider gap to be worth a word. */
function isSkewed(run: AdvisedRun, stage: StageSummary): boolean {
  const parents = parentsOf(run, stage);
  const isSplit = parents.some(({ decisions }) => decisions.some(({ choice }) => choice === 'splitHotPartitions'));
  const hasHotKey = parents.some(({ hotKeys }) => hotKeys);
  return (stage.skewRatio ?? 1) >= (hasHotKey && !isSplit ? 1.5 : 3) && (hasHotKey || stage.longestSeconds >= 1);
}

function hotKeysOf(run: AdvisedRun, stage: StageSummary): string {
  const keys = parentsOf(run, stage).flatMap(({ hotKeys }) =>
    (hotKeys?.keys ?? []).map(({ key, rows }) => `${key} (${shownPercent(rows / (hotKeys?.rows ?? rows))})`),
  );
  return keys.length > 0 ? ` The hottest keys are ${keys.slice(0, 3).join(', ')}.` : '';
}

/** Takes out the sentence that `hotKeysOf` wrote. */
export function withoutHotKeys(advice: Advice): Advice {
  const message = advice.message.replace(/ The hottest keys are .*%\)\./s, " The run's report names the hottest keys.");
  return { ...advice, message };
}

export const skew: AdviceCheck = (run) => {
  const stage = largest(
    run.stages.filter((one) => isSkewed(run, one)),
    ({ largestRows }) => largestRows,
  );
  if (!stage) return undefined;
  const evidence =
    `One task of ${nameOf(stage)} read ${counted(stage.largestRows, 'row')}, ${stage.skewRatio?.toFixed(1)} times the mean, ` +
    `and its slowest took ${shownSeconds(stage.longestSeconds)}.${hotKeysOf(run, stage)}`;
  if (!run.settings.skewHandling && stage.joins?.some((type) => SPLITTABLE_JOINS.includes(type))) {
    const patch: SpecPatch = { tuning: { skewHandling: true } };
    return { message: `${evidence} Turn tuning.skewHandling on, to split the join's hot partitions.`, patch };
  }
  const cure = hotKeysOf(run, stage)
    ? "All rows of a key must meet in one task here. If those keys are bots, drop them with the input's where."
    : 'No one key stands out, so the stage may have too few distinct keys to spread.';
  return { message: `${evidence} ${cure}` };
};
