// What the API server makes of the CRD and the chart. test/unit/manifest.test.ts puts the same cases to the command.
import { expect, it } from 'vitest';
import { kubectl, newNamespace } from '../support/cluster.ts';
import { manifestOf } from '../support/quern.ts';
import { ACCEPTED, REFUSED, specOf, YAML_SCALARS } from '../support/spec-cases.ts';

const stored = async (text) => JSON.parse(await kubectl(['create', '--dry-run=server', '-o', 'json', '-f', '-'], text));

it.for(ACCEPTED)('accepts %j', async (fields) => {
  expect((await stored(manifestOf(specOf(fields)))).spec).toMatchObject(JSON.parse(JSON.stringify(specOf(fields))));
});

it.for(REFUSED)('refuses %j, naming %s', async ([fields, named]) => {
  await expect(stored(manifestOf(specOf(fields)))).rejects.toThrow(named);
});

it('reads YAML scalars as the command does', async () => {
  const head = ['apiVersion: quern.dev/v1alpha1', 'kind: AnalysisJob', 'metadata: {name: job}', 'spec:'];
  const values = Object.keys(YAML_SCALARS).map((text) => `    - ${text}`);
  const text = [...head, '  analysis: session', '  mockData: {}', '  params:', '    values:', ...values].join('\n');
  expect((await stored(text)).spec.params.values).toEqual(Object.values(YAML_SCALARS));
});

it('refuses a change to the spec', async () => {
  const namespace = await newNamespace();
  const spec = { inputs: { actions: { path: '/nowhere' } } };
  await namespace.apply(manifestOf(spec));
  await expect(namespace.apply(manifestOf({ ...spec, executors: 3 }))).rejects.toThrow(/cannot (be )?change/);
});

it('describes the fields to kubectl explain', async () => {
  await expect.poll(() => kubectl(['explain', 'aj.spec.memory'])).toContain("An executor's whole memory");
});

it.for([
  ['create pods', true],
  ['get secrets', false],
  ['list secrets', false],
  ['create pods --subresource=exec', false],
  ['update analysisjobs', false],
])('lets the operator %s: %s', async ([action, isAllowed]) => {
  const account = await kubectl(['get', 'deploy', '-n', 'quern', '-o', 'jsonpath={..serviceAccountName}']);
  const question = ['auth', 'can-i', ...action.split(' '), `--as=system:serviceaccount:quern:${account}`];
  expect((await kubectl(question).catch(() => 'no')).trim()).toBe(isAllowed ? 'yes' : 'no');
});
