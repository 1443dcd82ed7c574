// The console over a folder of manifests.

import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { RUN } from '../../runtime/observe/index.ts';
import type { ResultBrowser } from '../../runtime/run/results.ts';
import { type ConsoleBackend, ConsoleError } from '../backend.ts';
import { filesOf, runFile, tableInFiles } from '../result-tables.ts';
import type { FolderJobs } from './jobs.ts';
import type { FolderRuns } from './runs.ts';

export function folderBackend(jobs: FolderJobs, runs: FolderRuns, browser: ResultBrowser): ConsoleBackend {
  return {
    jobs: () => jobs.list(),
    job: (id) => jobs.form(id),
    runs: () => runs.list(),
    run: (id) => runs.entry(id),
    stop: async (id) => runs.stop((await runs.entry(id)).id),

    async start(job, params) {
      const { file, metadata, spec } = await jobs.find(job);
      await jobs.manifests.check(file, runs.settingsFor(params));
      return runs.start(file, { job, name: metadata.name, params }, spec.checkpoint !== undefined);
    },

    async content(id) {
      const { failure, isActive, stream } = await runs.entry(id);
      const log = await runs.log(id);
      return { log, results: failure || (isActive && !stream) ? undefined : log?.view.results };
    },

    async table(id, name) {
      const folder = runs.resultsOf((await runs.entry(id)).id);
      const text = await readFile(join(folder, RUN), 'utf8').catch(() => {
        throw new ConsoleError(404, 'The run has no results.');
      });
      const files = filesOf(runFile.parse(JSON.parse(text)), name);
      const log = await runs.log(id);
      const paths = files.map((file) => join(folder, file));
      return tableInFiles(browser, { name, files, paths, isEscaped: true, timeZone: log?.view.settings.timeZone, log });
    },
  };
}
