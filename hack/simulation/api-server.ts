// A real API server and nothing else of a cluster.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { ROOT } from '../setup/commands.mjs';
import { freePort } from './ports.ts';

export interface ApiServer {
  /** It holds the files `pid` and `etcd/pid`. */
  readonly folder: string;
  /** With these, kubectl, helm and Quern's client reach it. */
  readonly env: Readonly<Record<string, string>>;
  stop(): void;
}

export async function startApiServer(): Promise<ApiServer> {
  const folder = mkdtempSync(join(tmpdir(), 'quern-api-'));
  const ports = (await Promise.all([freePort(), freePort(), freePort()])).map(String);
  const script = (name: string, args: string[]): string =>
    execFileSync(join(ROOT, 'hack/services', name), args, { encoding: 'utf8' }).trim();
  const programs = script('start-apiserver.sh', [folder, ...ports]);
  const cache = join(folder, 'cache');
  return {
    folder,
    env: {
      PATH: [programs, process.env.PATH].join(delimiter),
      KUBECONFIG: join(folder, 'kubeconfig'),
      KUBECACHEDIR: cache,
      HELM_CACHE_HOME: cache,
    },
    stop() {
      script('stop.sh', [folder, join(folder, 'etcd')]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function applyCrds(env: ApiServer['env']): void {
  const options = { env: { ...process.env, ...env } };
  execFileSync('kubectl', ['apply', '-f', join(ROOT, 'crds')], options);
  execFileSync('kubectl', ['wait', '--for=condition=Established', '-f', join(ROOT, 'crds')], options);
}
