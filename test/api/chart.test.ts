// The chart under Helm 3 and 4, on an API server that has no CRDs yet.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { condaProgram } from '../../hack/setup/tools.mjs';
import { startApiServer } from '../../hack/simulation/api-server.ts';
import { JOB, kubeconfigWith, newSite, operatorWith } from '../support/api-server.ts';
import { command, kubectl, newNamespace } from '../support/cluster.ts';
import { folderWith } from '../support/folder.ts';
import { manifestOf, ROOT } from '../support/quern.ts';

const CHART = join(ROOT, 'charts/quern');
beforeAll(async () => {
  const { env, stop } = await startApiServer();
  Object.assign(process.env, env);
  return stop;
});

const valuesOf = (values) => [
  `--values=${join(folderWith({ 'values.json': JSON.stringify({ image: { repository: 'quern' }, ...values }) }), 'values.json')}`,
];
const may = async (action, account) =>
  (await kubectl(['auth', 'can-i', ...action.split(' '), `--as=${account}`]).catch(() => 'no')).trim() === 'yes';

describe.for([
  [3, condaProgram('helm-3', 'kubernetes-helm=3', 'helm')],
  [4, 'helm'],
])('Helm %i', ([version, program]) => {
  const helm = (...args) => command(program, args);

  it('refuses a tag that YAML has made a number of, and takes one from --set', async () => {
    const numeric = valuesOf({ image: { repository: 'quern', tag: 20260301 } });
    await expect(helm('template', CHART, ...numeric)).rejects.toThrow('image.tag in quotes');
    expect(await helm('template', CHART, ...valuesOf(), '--set=image.tag=20260301')).toContain('quern:20260301');
  });

  it('upgrades the CRDs, and leaves them and the jobs behind (O14)', { tags: 'slow' }, async () => {
    expect(await helm('version', '--short')).toMatch(new RegExp(`^v${version}`));
    const { name, apply, get } = await newNamespace();
    const everything = { networkPolicy: { enabled: true, jobNamespaces: [name], metricsFrom: [{ podSelector: {} }] } };
    const release = [`--namespace=${name}`, ...valuesOf(everything)];
    await helm('install', 'quern', CHART, ...release);
    await kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
    await apply(manifestOf(JOB));
    const { data } = await get('secret', 'quern-operator');

    const newer = join(folderWith(), 'quern');
    cpSync(CHART, newer, { recursive: true });
    const crd = join(newer, 'templates/crd-analysisjobs.yaml');
    writeFileSync(crd, readFileSync(crd, 'utf8').replace(/^( +)backoffLimit:/m, '$1novelty: {type: string}\n$&'));
    await helm('upgrade', 'quern', newer, ...release);
    await expect.poll(() => apply(manifestOf({ ...JOB, novelty: 'kept' }))).toMatch(/configured/);
    expect((await get('secret', 'quern-operator')).data).toEqual(data);
    expect((await get('networkpolicies,poddisruptionbudgets')).items).toHaveLength(3);

    await helm('uninstall', 'quern', `--namespace=${name}`);
    expect((await get('aj', 'job')).spec.novelty).toBe('kept');
    expect((await get('deploy,networkpolicies,roles')).items).toEqual([]);
    await kubectl(['delete', 'crd', '--all']);
  });

  it('refuses wrong values, naming them', async () => {
    const cases = [
      [{ replica: 2 }, /replica/],
      [{ queues: { short: { memory: '4g' } } }, /memory/],
      [{ queues: { short: { maxJobs: 4 } } }, /maxJobs/],
      [{ namespaces: 'shop' }, /namespaces/],
      [{ networkPolicy: { enabled: true } }, /jobNamespaces/],
      [{ historyPath: 'history' }, /historyPath/],
      [{ historyPath: 's3://shop', historyVolume: { nfs: {} } }, /historyVolume needs/],
      [{ image: { repository: '' } }, /image\.repository/],
    ];
    for (const [values, named] of cases)
      await expect(helm('template', CHART, ...valuesOf(values))).rejects.toThrow(named);
  });
});

it('has the dashboards by default, and the console and what needs the Prometheus Operator only when asked', async () => {
  const rendered = async (values) =>
    parseAllDocuments(await command('helm', ['template', CHART, ...valuesOf(values)])).map((one) => one.toJS());
  const ofKind = (objects, ...kinds) => objects.filter((object) => kinds.includes(object?.kind));
  const plain = await rendered({});
  expect(ofKind(plain, 'PodMonitor', 'PrometheusRule', 'Service')).toEqual([]);
  const boards = ofKind(plain, 'ConfigMap').map(({ metadata, data }) => [
    metadata.labels.grafana_dashboard,
    JSON.parse(Object.values(data)[0]),
  ]);
  expect(boards).toEqual(
    ['fleet', 'streams', 'tuning'].map((name) => [
      '1',
      JSON.parse(readFileSync(join(CHART, `dashboards/${name}.json`), 'utf8')),
    ]),
  );

  const on = { enabled: true, labels: { release: 'watch' } };
  const metrics = { annotations: false, podMonitor: on, prometheusRule: on };
  const all = await rendered({
    metrics,
    namespaces: ['shop'],
    dashboards: { enabled: false },
    console: { enabled: true },
  });
  expect(JSON.stringify(all)).not.toMatch(/prometheus\.io\/scrape|grafana_dashboard/);
  expect(ofKind(all, 'PodMonitor', 'PrometheusRule')).toMatchObject([
    { metadata: { labels: on.labels }, spec: { podMetricsEndpoints: [{ port: 'metrics', honorLabels: true }] } },
    { spec: { namespaceSelector: { matchNames: ['shop'] } } },
    { spec: parse(readFileSync(join(CHART, 'alerts/rules.yaml'), 'utf8')) },
  ]);
  const { spec } = ofKind(all, 'Deployment').find(({ metadata }) => metadata.name.endsWith('-console')).spec.template;
  expect(spec).toMatchObject({
    automountServiceAccountToken: false,
    containers: [{ args: expect.arrayContaining(['--namespaces=shop']) }],
  });
});

describe('rights', () => {
  beforeAll(async () => {
    await kubectl(['apply', '-f', join(ROOT, 'crds')]);
    // The server refuses the first lists of a new resource, which an operator would log.
    await kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
    await kubectl(['get', 'analysisjobs,scheduledanalysisjobs', '--all-namespaces']);
  });

  async function installed(values) {
    const home = await newNamespace();
    await command('helm', [
      'install',
      home.name,
      CHART,
      `--namespace=${home.name}`,
      ...valuesOf({ crds: { install: false }, ...values }),
    ]);
    return { ...home, account: `system:serviceaccount:${home.name}:${home.name}-operator` };
  }

  it('gives the operator no more than it needs, and joins the roles view and edit', async () => {
    const { name, account } = await installed({});
    const asked = [
      'create pods',
      'get secrets',
      'list secrets',
      'create pods --subresource=exec',
      'update analysisjobs',
      'update leases',
    ];
    expect(await Promise.all(asked.map((action) => may(action, account)))).toEqual([
      true,
      false,
      false,
      false,
      false,
      false,
    ]);
    for (const [role, rights] of Object.entries({
      view: [true, false, false, false],
      edit: [true, true, true, false],
    })) {
      const joined = await kubectl([
        'get',
        'clusterroles',
        '-oname',
        `-lrbac.authorization.k8s.io/aggregate-to-${role}=true`,
      ]);
      expect(joined).toContain(`${name}-${role}`);
      await kubectl(['create', 'clusterrolebinding', role, `--clusterrole=${name}-${role}`, `--user=${role}`]);
      const actions = ['list saj', 'create aj', 'patch aj --subresource=scale', 'update aj --subresource=status'];
      expect(await Promise.all(actions.map((action) => may(action, role)))).toEqual(rights);
    }
  });

  it("runs the jobs of listed namespaces on Roles alone, and goes on when one namespace's Role is gone", {
    tags: 'slow',
  }, async () => {
    const shop = await newSite();
    const gone = await newNamespace();
    const other = await newNamespace();
    const {
      name,
      get,
      account,
      kubectl: atHome,
    } = await installed({ namespaces: [shop.name, gone.name], queues: { short: { jobs: 1, memory: '4G' } } });
    const made = parseAllDocuments(await command('helm', ['get', 'manifest', name, `--namespace=${name}`]));
    expect(made.map((object) => object.get('kind')).filter((kind) => kind?.startsWith('Cluster'))).toEqual([]);
    expect(await may(`create pods --namespace=${other.name}`, account)).toBe(false);

    await gone.kubectl(['delete', 'rolebindings', '--all']);
    const { args } = (await get('deploy', `${name}-operator`)).spec.template.spec.containers[0];
    const token = (await atHome(['create', 'token', `${name}-operator`])).trim();
    const flags = [...args.slice(1), '--host=127.0.0.1', '--port=0'];
    const operator = await operatorWith(flags, { KUBECONFIG: kubeconfigWith({ token }) });
    await shop.applyAll(
      ['a', 'b'].map((job) => manifestOf({ ...JOB, queue: 'short', ttlSecondsAfterFinished: 0 }, job)),
    );
    await expect.poll(shop.phases).toEqual(['Running', 'Queued']);
    shop.node.drivers.get('a').succeed();
    await expect.poll(shop.phases).toEqual(['Running']);
    expect((await operator.get('/readyz')).status).toBe(503);
    expect(operator.log.filter((line) => !line.includes('"info"') && !line.includes(gone.name))).toEqual([]);
  });
});
