// Real executors are killed at seeded moments, and the rows and the accumulators stay right (E1, E2, E3, E5).
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { eventLogIn, executorsOf } from '../support/processes.ts';
import { comparable, start } from '../support/quern.ts';
import { outcomeIn, scriptFolder, scriptNamed } from '../support/script.ts';
import { isTrial, showFigures } from '../support/trial.ts';

const ROWS = 40_000;
const KEYED = `(SELECT range AS id, if(id % 5 > 1, 1000, id % 97) AS k, k % 3 AS g, 'key ' || k AS name FROM range(${ROWS}))`;
const expected = async (query) => comparable(await plainDuckDb(query));

/** Each kill comes a moment after so many more tasks have finished. */
const kill = fc.record({ after: fc.integer({ min: 1, max: 35 }), delayMs: fc.nat(60), victim: fc.nat(1) });
const stories = await fc.sample(
  fc.record({
    kills: fc.array(kill, { minLength: 1, maxLength: 2 }),
    cores: fc.constantFrom(1, 2),
    serializer: fc.constantFrom('parquet-lz4', 'json'),
    speculation: fc.boolean(),
  }),
  { numRuns: isTrial ? 50 : 3, unbiased: true },
);

it.for(stories.map((story, index) => [index + 1, story]))(
  'trial %i: survives its kills',
  { tags: 'slow' },
  async ([number, story]) => {
    const { kills, speculation, ...sizing } = story;
    const tuning = { speculation, broadcastThreshold: 0, coalesce: false, maxSplitSize: '512Ki' };
    const folder = scriptFolder(scriptNamed('every-step.ts'), {
      params: { rows: ROWS },
      executors: 2,
      parallelism: 6,
      tuning,
      ...sizing,
    });
    const { scratch, ended } = start(folder, ['run', 'job.yaml']);
    let tasks = 0;
    for (const { after, delayMs, victim } of kills) {
      tasks += after;
      await expect
        .poll(() => eventLogIn(scratch).split('"taskFinished"').length, { interval: 10 })
        .toBeGreaterThan(tasks);
      await sleep(delayMs);
      const joined = executorsOf(scratch).filter(({ id }) =>
        eventLogIn(scratch).includes(`"executorJoined","executor":"${id}"`),
      );
      process.kill(joined[victim % joined.length].pid, 'SIGKILL');
    }

    const { tables, report } = outcomeIn(folder, await ended);
    expect(report.metrics.executorsLost).toBe(kills.length);
    expect(tables).toEqual({
      sums: await expected(`SELECT sum(id) AS id, k FROM ${KEYED} GROUP BY k`),
      groups: await expected(`SELECT g, sum(id) AS total, count(DISTINCT name) AS keys FROM ${KEYED} GROUP BY g`),
      last: await expected(`SELECT id FROM ${KEYED} ORDER BY id DESC LIMIT 5`),
    });
    const written = `SELECT id, k, g, name FROM '${folder}/out/joined/**/*.parquet'`;
    expect(
      await plainDuckDb(`(${written} EXCEPT ALL FROM ${KEYED}) UNION ALL (FROM ${KEYED} EXCEPT ALL ${written})`),
    ).toEqual([]);
    const groups = await plainDuckDb(`SELECT g, count(*) AS n FROM ${KEYED} GROUP BY g`);
    expect(report.accumulators).toEqual({
      mapped: ROWS,
      byGroup: Object.fromEntries(groups.map(({ g, n }) => [g, Number(n)])),
    });
    showFigures(`kills ${number}`, report.metrics);
  },
);
