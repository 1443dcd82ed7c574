// What the API server makes of the CRDs, with no operator (O15). test/unit/manifest.test.ts puts the same cases to the command.
import { expect, it } from 'vitest';
import '../support/api-server.ts';
import { kubectl, newNamespace } from '../support/cluster.ts';
import { manifestOf, scheduleManifestOf } from '../support/quern.ts';
import {
  ACCEPTED,
  ACCEPTED_SCHEDULES,
  REFUSED,
  REFUSED_SCHEDULES,
  SECRET,
  scheduleOf,
  specOf,
  WITH_SECRETS,
  YAML_SCALARS,
} from '../support/spec-cases.ts';

const stored = async (text) => JSON.parse(await kubectl(['create', '--dry-run=server', '-o', 'json', '-f', '-'], text));

it.for(ACCEPTED)('accepts %j', async (fields) => {
  expect((await stored(manifestOf(specOf(fields)))).spec).toMatchObject(JSON.parse(JSON.stringify(specOf(fields))));
});

it.for(REFUSED)('refuses %j, naming %s', async ([fields, named]) => {
  await expect(stored(manifestOf(specOf(fields)))).rejects.toThrow(named);
});

it.for(WITH_SECRETS)('refuses the secret in %j, naming %s and not the secret', async ([fields, named]) => {
  const { message } = await stored(manifestOf(specOf(fields))).catch((error) => error);
  expect(message).toContain(named);
  expect(message).not.toContain(SECRET);
});

it('reads YAML scalars as the command does', async () => {
  const head = ['apiVersion: quern.dev/v1alpha1', 'kind: AnalysisJob', 'metadata: {name: job}', 'spec:'];
  const values = Object.keys(YAML_SCALARS).map((text) => `    - ${text}`);
  const text = [...head, '  analysis: session', '  mockData: {}', '  params:', '    values:', ...values].join('\n');
  expect((await stored(text)).spec.params.values).toEqual(Object.values(YAML_SCALARS));
});

it.for([
  [{ inputs: { actions: { path: 'shop/actions' } } }, /spec.inputs.*on a volume/],
  [{ output: { path: '/out' }, volumeMounts: [{ name: 'data', mountPath: '/data' }] }, /spec.output.*on a volume/],
  [{ executors: 0, autoscale: { max: 4 } }, /cannot go with executors: 0/],
])('refuses %j, which only a laptop can run', async ([fields, message]) => {
  await expect(stored(manifestOf(specOf(fields)))).rejects.toThrow(message);
  await expect(stored(scheduleManifestOf(scheduleOf({ jobTemplate: { spec: specOf(fields) } })))).rejects.toThrow(
    /spec/,
  );
});

it.for(ACCEPTED_SCHEDULES)('accepts the schedule %j', async (fields) => {
  expect((await stored(scheduleManifestOf(scheduleOf(fields)))).spec).toMatchObject(fields);
});

it.for(REFUSED_SCHEDULES)('refuses the schedule %j, naming %s', async ([fields, named]) => {
  await expect(stored(scheduleManifestOf(scheduleOf(fields)))).rejects.toThrow(named);
});

it('lets only some fields change while a job runs, and all while it does not', async () => {
  const { apply, patch, kubectl: inside } = await newNamespace();
  const setPhase = (phase) =>
    inside(['patch', 'aj', 'job', '--subresource=status', '--type=merge', '-p', JSON.stringify({ status: { phase } })]);
  await apply(manifestOf({ mockData: {}, params: { sex: 'male' }, env: [{ name: 'A', value: 'a' }], cores: 1 }));
  await setPhase('Running');
  const fixed = [
    { memory: '2Gi' },
    { cores: null },
    { params: { sex: 'female' } },
    { env: [{ name: 'A', value: 'b' }] },
    { queue: 'b' },
  ];
  for (const change of fixed)
    await expect(patch(change)).rejects.toThrow(
      new RegExp(`spec.${Object.keys(change)}.*cannot change while the job runs`),
    );
  await expect(inside(['scale', 'aj', 'job', '--replicas=0'])).rejects.toThrow(/to or from 0/);
  await inside(['scale', 'aj', 'job', '--replicas=3']);
  const deadlines = { activeDeadlineSeconds: 5, ttlSecondsAfterFinished: 5 };
  await patch({ autoscale: { max: 9 }, priority: 1, suspend: true, backoffLimit: 9, ...deadlines });
  for (const [index, phase] of ['Queued', 'Suspended', 'Succeeded', 'Failed'].entries()) {
    await setPhase(phase);
    await patch(fixed[index]);
  }
});

it('describes the fields to kubectl explain', async () => {
  await expect.poll(() => kubectl(['explain', 'aj.spec.memory'])).toContain("An executor's whole memory");
});
