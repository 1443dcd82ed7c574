// Reads manifests for the console. A script's code is loaded in a process of its own, which it may end or hang.
import { execFile } from 'node:child_process';
import { COMMAND } from '../../common/entry-points.ts';
import { JobError } from '../../common/errors.ts';
import type { ManifestReader } from '../../console/folder/jobs.ts';
import { schemaOf } from '../../console/form.ts';
import { definitionIn, loadJob, peekJob } from '../manifest.ts';

const LONGEST_MS = 60_000;

/** The last line that it prints, since a script may print too. */
function validateInChildProcess(file: string, flags: readonly string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { timeout: LONGEST_MS, killSignal: 'SIGKILL' as const, maxBuffer: 2 ** 24 };
    execFile(process.execPath, [COMMAND, 'validate', file, ...flags], options, (error, stdout, stderr) => {
      const last = stdout.trimEnd().split('\n').at(-1) ?? '';
      if (!error && /^\{.*\}$| is valid\.$/.test(last)) return resolve(last);
      const own = error?.code === 2 && /^Error: (.*)/ms.exec(stderr)?.[1]?.replaceAll('\n       ', '\n');
      const ended = error?.killed ? 'took over a minute to load' : 'ended its process while it was loaded';
      reject(new JobError('InvalidSpec', (own || `The script ${ended}. ${stderr.slice(0, 1000)}`).trim()));
    });
  });
}

const isScript = async (file: string): Promise<boolean> => (await peekJob(file))?.spec.script !== undefined;

export const MANIFEST_READER: ManifestReader = {
  peek: peekJob,
  schemaOf: async (file) =>
    (await isScript(file))
      ? JSON.parse(await validateInChildProcess(file, ['--schema']))
      : schemaOf(await definitionIn(file)),
  async check(file, set) {
    await ((await isScript(file))
      ? validateInChildProcess(
          file,
          set.map((one) => `--set=${one}`),
        )
      : loadJob(file, { set }));
  },
};
