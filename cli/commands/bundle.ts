// `quern bundle`

import { stat, writeFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { JobError, messageOf } from '../../common/errors.ts';
import { shownBytes } from '../../common/words.ts';
import { portableBundle } from '../../runtime/run/program.ts';

export async function bundleScript(file: string, flags: { readonly out?: string }): Promise<void> {
  const { out = `${file.replace(/\.[cm]?[jt]s$/, '')}.bundle.js` } = flags;
  if (!(await stat(file).catch(() => undefined))?.isFile())
    throw new JobError('InvalidSpec', `There is no file ${file}.`);
  if (resolve(out) === resolve(file)) throw new JobError('InvalidSpec', '--out would replace the script itself.');
  const code = await portableBundle({ name: basename(file), folder: dirname(resolve(file)) });
  if (out === '-') return void process.stdout.write(code);
  await writeFile(out, code).catch((error: unknown) => {
    throw new JobError('OutputFailed', `Cannot write ${out}: ${messageOf(error)}`);
  });
  process.stderr.write(`Wrote ${out} (${shownBytes(Buffer.byteLength(code))}).\n`);
}
