// What `quern validate` refuses when it checks a manifest against its job, with no connection.
import { expect, it } from 'vitest';
import { jobSpec } from '../../api/analysis-job.ts';
import { checkJob } from '../../runtime/sdk/job/binding.ts';

const url = 'mysql://quern@127.0.0.1/shop';
const kafka = { brokers: ['127.0.0.1:9092'], topics: ['clicks'] };
const batch = { tables: { sales: {}, users: {} } };
const stream = { stream: { input: 'clicks', state: {} } };

const check = (program, fields) => () =>
  checkJob(program, jobSpec.parse({ script: { inline: 'unused' }, output: { path: 'out' }, ...fields }));

it.for([undefined, 7])('checks the renamed tables, with the task id %s', (taskId) => {
  const renaming = (tables) => ({ output: { mysql: { url, taskId, tables } } });
  expect(check({ definition: batch }, renaming({ sale: {} }))).toThrow(
    'spec.output.mysql.tables has no table "sale". Did you mean "sales"?',
  );
  expect(check({ definition: batch }, renaming({ sales: { name: 'users' } }))).toThrow(
    'spec.output.mysql.tables would write two tables to users.',
  );
  expect(check({ definition: batch, script: {} }, renaming({ undeclared: {} }))).not.toThrow();
});

it("checks that only a stream's own input arrives", () => {
  const reading = (inputs) => check({ definition: stream }, { stream: {}, checkpoint: 'state', inputs });
  expect(reading({ clicks: { mysql: { url, table: 'clicks' } } })).toThrow(
    'spec.inputs.clicks is what the stream reads, and needs a path or kafka.',
  );
  expect(reading({ clicks: { kafka }, users: { kafka } })).toThrow(
    'spec.inputs.users cannot be kafka: the stream reads only clicks as it arrives.',
  );
  expect(reading({ clicks: { kafka }, users: { mysql: { url, table: 'users' } } })).not.toThrow();
});
