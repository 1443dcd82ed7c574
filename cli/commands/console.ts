// `quern console`

import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { z } from 'zod';
import { COMMAND } from '../../common/entry-points.ts';
import { codeOf, invalidSpec, messageOf } from '../../common/errors.ts';
import { everyInterface } from '../../common/http-server.ts';
import { newToken } from '../../common/tokens.ts';
import { validate } from '../../common/validate.ts';
import type { Access } from '../../console/access.ts';
import { folderBackend } from '../../console/folder/backend.ts';
import { FolderJobs } from '../../console/folder/jobs.ts';
import { FolderRuns } from '../../console/folder/runs.ts';
import { serveConsole } from '../../console/server.ts';
import { CONSOLE_TOKEN_ENV } from '../../console/token-auth.ts';
import { ANALYSES } from '../../jobs/index.ts';
import { ResultBrowser } from '../../runtime/run/results.ts';
import { addressFlags, namespacesFlag, requireModernNode } from '../environment.ts';
import { MANIFEST_READER } from '../local/manifest-reader.ts';
import { withScratch } from '../local/scratch.ts';
import { withFlagNames } from '../numeric-flags.ts';
import { stopSignal } from '../signals.ts';

const flagsSchema = z.object({
  port: addressFlags.port,
  host: z.string().optional(),
  runs: z.string().optional(),
  cluster: z.boolean().optional(),
  shared: z.string().optional(),
  namespaces: namespacesFlag.optional(),
});
type ConsoleFlags = z.output<typeof flagsSchema>;

/** It leaves the environment, so that no job inherits it. */
function takeFixedToken(): string | undefined {
  const token = process.env[CONSOLE_TOKEN_ENV];
  delete process.env[CONSOLE_TOKEN_ENV];
  if (token === undefined || /^[\w.~-]{16,}$/.test(token)) return token;
  return invalidSpec(
    `${CONSOLE_TOKEN_ENV} must be 16 or more letters and digits, such as \`openssl rand -hex 32\` prints.`,
  );
}

async function onCluster(
  { shared, namespaces }: ConsoleFlags,
  browser: ResultBrowser,
  ownToken: string,
): Promise<Access> {
  requireModernNode('The console on a cluster');
  const { checkToken, connectCallers, connectKube, loadConfig } = await import('../../operator/kube/client.ts');
  const { clusterBackend: clusterSite } = await import('../../console/cluster/backend.ts');
  const common = { browser, analyses: ANALYSES };
  if (shared === undefined) {
    const config = loadConfig();
    const own = config.getContextObject(config.getCurrentContext())?.namespace ?? 'default';
    return {
      kind: 'own',
      token: ownToken,
      backend: clusterSite({ ...common, kube: connectKube(config), namespaces: namespaces ?? [own], isShared: false }),
    };
  }
  const kubeOf = await connectCallers(shared);
  return {
    kind: 'shared',
    backendOf: (token) => clusterSite({ ...common, kube: kubeOf(token), namespaces: namespaces ?? [], isShared: true }),
    check: (token) => checkToken(kubeOf(token)),
  };
}

async function overFolder(folder: string, runs: FolderRuns, browser: ResultBrowser, token: string): Promise<Access> {
  if (!(await stat(folder).catch(() => undefined))?.isDirectory())
    invalidSpec(`${folder} is no folder. Give the one that holds your manifests.`);
  const jobs = new FolderJobs(resolve(folder), MANIFEST_READER);
  return { kind: 'own', token, backend: folderBackend(jobs, runs, browser) };
}

export async function webConsole(folder: string | undefined, given: unknown, version: string): Promise<void> {
  const flags = withFlagNames(() => validate(flagsSchema, given));
  const isOnCluster = flags.cluster || flags.shared !== undefined;
  if (isOnCluster && (folder ?? flags.runs) !== undefined)
    invalidSpec('On a cluster the console takes no folder and no --runs.');
  if (!isOnCluster && flags.namespaces) invalidSpec('--namespaces needs --cluster.');
  if (flags.host && flags.shared === undefined)
    invalidSpec('--host needs --shared: without it the console has no TLS before it, and stays on loopback.');
  const address = {
    host:
      flags.host ??
      (flags.shared === undefined ? '127.0.0.1' : everyInterface(process.env.KUBERNETES_SERVICE_HOST ?? '')),
    port: flags.port,
  };
  const fixedToken = takeFixedToken();
  const token = fixedToken ?? newToken();
  const stopped = once(stopSignal(), 'abort');
  const runs = new FolderRuns(resolve(flags.runs ?? 'out/console'), [process.execPath, COMMAND]);
  await withScratch(async (scratch) => {
    const browser = await ResultBrowser.open(scratch);
    try {
      const access = await (isOnCluster
        ? onCluster(flags, browser, token)
        : overFolder(folder ?? '.', runs, browser, token));
      const server = await serveConsole({ access, address, browser, scratch, version }).catch((error: unknown) =>
        invalidSpec(
          codeOf(error) === 'EADDRINUSE'
            ? `The port ${address.port} is taken. Choose another with --port.`
            : `Cannot listen: ${messageOf(error)}`,
        ),
      );
      const query = access.kind === 'own' ? `?token=${fixedToken ? `$${CONSOLE_TOKEN_ENV}` : token}` : '';
      process.stderr.write(`The console is at ${server.url}/${query}\n`);
      await stopped;
      await Promise.all([server.close(), runs.close()]);
    } finally {
      await browser.close();
    }
  });
}
