// A real Prometheus with the usual configuration for annotated pods. It reaches them through the API server, as on any rig.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { condaProgram } from '../../hack/setup/tools.mjs';
import { freePort } from '../../hack/simulation/ports.ts';
import { folderWith } from './folder.ts';

function background(program, args) {
  const child = spawn(program, args, { stdio: 'ignore' });
  const ended = new Promise((resolve) => child.once('exit', resolve));
  onTestFinished(() => child.kill('SIGKILL') && ended);
}

const pod = (name) => `__meta_kubernetes_pod_${name}`;

export async function startPrometheus() {
  const proxy = await freePort();
  const port = await freePort();
  const rules = [
    { source_labels: [pod('annotation_prometheus_io_scrape'), pod('phase')], regex: 'true;Running', action: 'keep' },
    {
      source_labels: ['__meta_kubernetes_namespace', pod('name'), pod('annotation_prometheus_io_port')],
      regex: '(.+);(.+);(.+)',
      replacement: '/api/v1/namespaces/$1/pods/$2:$3/proxy/metrics',
      target_label: '__metrics_path__',
    },
    { replacement: `127.0.0.1:${proxy}`, target_label: '__address__' },
    { source_labels: ['__meta_kubernetes_namespace'], target_label: 'namespace' },
    { source_labels: [pod('name')], target_label: 'pod' },
  ];
  const scraping = {
    job_name: 'pods',
    honor_labels: true,
    kubernetes_sd_configs: [{ role: 'pod', api_server: `http://127.0.0.1:${proxy}` }],
    relabel_configs: rules,
  };
  const folder = folderWith({
    'config.yaml': JSON.stringify({ global: { scrape_interval: '2s' }, scrape_configs: [scraping] }),
  });
  background('kubectl', ['proxy', `--port=${proxy}`]);
  const places = [
    `--config.file=${join(folder, 'config.yaml')}`,
    `--storage.tsdb.path=${folder}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ];
  background(condaProgram('prometheus', 'prometheus', 'prometheus'), places);
  const url = `http://127.0.0.1:${port}`;
  const start = Date.now() / 1000;
  await expect.poll(async () => (await fetch(`${url}/-/ready`)).status).toBe(200);

  return {
    /** Whether it has given a number at any time so far. */
    async hasData(query) {
      const range = new URLSearchParams({ query, start, end: Date.now() / 1000, step: 1 });
      const { data, error } = await (await fetch(`${url}/api/v1/query_range?${range}`)).json();
      if (error) throw new Error(`${error}: ${query}`);
      return data.result.some(({ values }) => values.some(([, value]) => Number.isFinite(Number(value))));
    },
  };
}
