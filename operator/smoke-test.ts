// What `helm test` runs: a small job, from its creation to its results.
import { setTimeout as sleep } from 'node:timers/promises';
import { API_VERSION } from '../api/analysis-job.ts';
import { isFinished } from '../api/report.ts';
import { JobError } from '../common/errors.ts';
import { connectKube } from './kube/client.ts';
import { type AnalysisJob, pathOf } from './kube/objects.ts';

const POLL_MS = 500;
const DEADLINE_SECONDS = 240;

const SPEC = {
  analysis: 'session',
  mockData: { rows: 10_000 },
  executors: 1,
  cores: 0.1,
  memory: '384Mi',
  driver: { cores: 0.1, memory: '384Mi' },
  // If the test is cut short, the job still goes away.
  activeDeadlineSeconds: DEADLINE_SECONDS,
  ttlSecondsAfterFinished: 600,
};

/** `overrides` replace fields of the job's spec. It returns a line on the outcome, and deletes a job that succeeded. */
export async function smokeTest(namespace: string, overrides: object): Promise<string> {
  const kube = connectKube();
  const metadata = { generateName: 'quern-test-' };
  const manifest = { apiVersion: API_VERSION, kind: 'AnalysisJob', metadata, spec: { ...SPEC, ...overrides } };
  let job = await kube.send<AnalysisJob>(
    'POST',
    `${pathOf('analysisjobs', namespace)}?fieldValidation=Strict`,
    manifest,
  );
  const { name } = job.metadata;
  const end = performance.now() + DEADLINE_SECONDS * 1000;
  const path = pathOf('analysisjobs', namespace, name);
  while (!isFinished(job.status ?? {}) && performance.now() < end) {
    await sleep(POLL_MS);
    job = await kube.send<AnalysisJob>('GET', path);
  }
  const { phase = 'untouched by the operator', message = '', metrics, duration } = job.status ?? {};
  if (phase !== 'Succeeded') throw new JobError('TaskFailed', `The job ${namespace}/${name} is ${phase}. ${message}`);
  await kube.send('DELETE', path);
  return `The job ${namespace}/${name} read ${metrics?.inputRows} rows in ${duration}.`;
}
