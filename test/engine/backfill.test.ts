// `quern backfill`, and the other commands on a schedule's manifest.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parseYaml } from '../../cli/yaml.ts';
import { folderWith } from '../support/folder.ts';
import { manifestOf, quern, ROOT, resultsIn, scheduleManifestOf } from '../support/quern.ts';

const params = { startDate: 'yesterday', endDate: 'yesterday', keywords: ['no', '010', '1e3', 'a: b\n'] };
const spec = {
  analysis: 'session',
  inputs: { actions: { path: 'actions.csv' } },
  params,
  output: { path: 'out/{{startDate}}', format: 'json' },
};
const files = {
  'nightly.yaml': scheduleManifestOf({ schedule: '30 2 * * *', timeZone: 'Asia/Shanghai', jobTemplate: { spec } }),
  'often.yaml': scheduleManifestOf({ schedule: '* * * * *', jobTemplate: { spec } }),
  'undated.yaml': scheduleManifestOf({
    schedule: '30 2 * * *',
    jobTemplate: { spec: { ...spec, output: { path: 'out' } } },
  }),
  'script.yaml': scheduleManifestOf({
    schedule: '30 2 * * *',
    jobTemplate: { spec: { script: { path: 'job.ts' }, output: { path: 'out' } } },
  }),
  'job.yaml': manifestOf(spec),
  'actions.csv':
    'session_id,action_time,search_keyword\na,2026-02-27 10:00:00,no\nb,2026-02-28 10:00:00,no\nc,2026-03-01 01:00:00,no\n',
};
const backfill = (folder, file, from, to) => quern(folder, ['backfill', file, '--from', from, '--to', to]);

it("prints a job for each slot of those days in the schedule's zone, whose yesterday is the day before", async () => {
  const folder = folderWith(files);
  const jobs = parseYaml((await backfill(folder, 'nightly.yaml', '2026-03-01', '2026-03-02')).stdout, 'output');
  expect(jobs.map(({ metadata }) => metadata.name)).toEqual(['nightly-20260228-1830', 'nightly-20260301-1830']);
  expect(jobs[0].spec.params).toEqual(params);
  const again = folderWith({ ...files, 'slot.yaml': JSON.stringify(jobs[0]) });
  await quern(again, ['run', 'slot.yaml']);
  expect(resultsIn(join(again, 'out/2026-02-28')).tables.session_random_extract).toMatchObject([{ session_id: 'b' }]);
});

it('lets one slot of a script fill in the folder of its schedule', async () => {
  const { stdout } = await backfill(folderWith(files), 'script.yaml', '2026-03-01', '2026-03-01');
  expect(parseYaml(stdout, 'output')).toMatchObject([{ spec: { output: { path: 'out' } } }]);
});

it.for([
  ['nightly.yaml', '2026-03-02', '2026-03-01', /is after --to/],
  ['nightly.yaml', '2026-02-30', '2026-03-01', /--from must be a day/],
  ['nightly.yaml', '2999-01-01', '2999-01-02', /no past slot/],
  ['often.yaml', '2020-01-01', '2026-01-01', /more than 10,000 slots/],
  ['undated.yaml', '2026-03-01', '2026-03-03', /output.path has no date in it.*out\/\{\{runDate\}\}/],
  ['often.yaml', '2026-03-01', '2026-03-01', /0000 and \S+0001 would both write to out\/2026-02-28/],
  ['script.yaml', '2026-03-01', '2026-03-02', /backfill one slot at a time/],
  ['job.yaml', '2026-03-01', '2026-03-01', /holds an AnalysisJob/],
])('prints nothing for %s from %s to %s', async ([file, from, to, message]) => {
  expect(await backfill(folderWith(files), file, from, to)).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

it("validates the example, and runs its job here with the operator's fields ignored", { tags: 'slow' }, async () => {
  const folder = folderWith();
  const example = join(ROOT, 'jobs/session/nightly.yaml');
  expect((await quern(folder, ['validate', example])).stdout).toBe('ScheduledAnalysisJob nightly is valid.\n');
  const settings = ['mockData.rows=500', 'executors=1', 'autoscale={min: 3, max: 9}', 'suspend=true'];
  const { stderr } = await quern(folder, ['run', example, ...settings.flatMap((setting) => ['--set', setting])]);
  expect(stderr).toMatch(/on 1 executor:.*out\/nightly/s);
});
