// Streams meet seeded mixes of faults in their source, their rows, MySQL and their own processes.
// Each row that was written ends up counted once or set aside once. TRIAL_SEEDS=17 or TRIAL_SEEDS=1-50 picks the seeds.
import pLimit from 'p-limit';
import { afterAll, expect, it } from 'vitest';
import { useMysql } from '../support/mysql.ts';
import { FAULTS, TrialRun } from '../support/stream-trial/run.ts';
import { isTrial, showFigures } from '../support/trial.ts';

/** Between them these draw both sources, MySQL, batch limits and an executor. */
const USUAL_SEEDS = '2,12';
const SIDE_BY_SIDE = 3;
/** A test keeps the folders and connections of its runs until it ends. */
const RUNS_PER_TEST = 20;

function seedsIn(text) {
  if (!/^\d+(-\d+)?(,\d+(-\d+)?)*$/.test(text)) throw new Error(`TRIAL_SEEDS must be like 17 or 1-50,80, not ${text}.`);
  return text.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

const chosen = process.env.TRIAL_SEEDS;
const seeds = seedsIn(chosen ?? (isTrial ? '1-200' : USUAL_SEEDS));
const groups = Object.values(Object.groupBy(seeds, (_, index) => Math.floor(index / RUNS_PER_TEST)));
const newDatabase = useMysql();
const runsWith = Object.fromEntries(FAULTS.map((fault) => [fault, 0]));

/** Gives what went wrong, if anything did. */
async function failureOf(seed) {
  const run = new TrialRun(seed, newDatabase);
  try {
    await run.play();
    return [];
  } catch (error) {
    const again = `Run it again with: TRIAL_SEEDS=${seed} hack/trials.sh streams`;
    error.message = [`Seed ${seed}: ${error.message}`, 'Its steps:', ...run.steps, again].join('\n  ');
    // A later run may use up the test's time, which would hide this one.
    console.error(error.message);
    return [error];
  } finally {
    for (const fault of FAULTS) runsWith[fault] += Number(run.faults.includes(fault));
  }
}

it.for(groups.map((group) => [group.join(','), group]))(
  'trial of seeds %s: counts each row once, or sets it aside once',
  async ([, group]) => {
    const failures = (await pLimit(SIDE_BY_SIDE).map(group, failureOf)).flat();
    if (failures.length > 0) throw failures;
  },
);

it.runIf(isTrial && !chosen)('trial: every kind of fault has fired', () => {
  expect(FAULTS.filter((fault) => runsWith[fault] === 0)).toEqual([]);
});

it.skipIf(chosen)('trial: the rows, the processes, both sources and MySQL have all had faults', () => {
  const parts = FAULTS.filter((fault) => runsWith[fault] > 0).map((fault) => fault.split(':')[0]);
  expect(new Set(parts)).toEqual(new Set(['row', 'kill', 'logs', 'Kafka', 'MySQL']));
});

afterAll(() => showFigures('streams', { runs: seeds.length, ...runsWith }));
