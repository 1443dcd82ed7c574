// Bundles and imports a manifest's script, and takes its default export as the job.

import { createHash } from 'node:crypto';
import { mkdtemp, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isS3 } from '../../../api/fields.ts';
import type { ScriptSpec } from '../../../api/script-spec.ts';
import { markedUtf16 } from '../../../common/byte-order-mark.ts';
import { LIBRARY } from '../../../common/entry-points.ts';
import { type FailureReason, invalidSpec, JobError, messageOf, thrown } from '../../../common/errors.ts';
import { shownPath } from '../../storage/file.ts';
import { listFiles, readRange } from '../../storage/storage.ts';
import { checkDefinition, type JobDefinition } from '../job/definition.ts';
import { bundle, type ScriptSource } from './bundle.ts';
import type { Exports } from './exports.ts';
import { placesIn } from './source-locations.ts';

export interface Script {
  /** The digest of `code`, which is the bundle. */
  readonly id: string;
  readonly code: string;
  readonly exports: Exports;
  /** The same error, with the places in the script that led to it. */
  explain(error: unknown): unknown;
  /** The innermost of a stack's places in the script, as `at job.ts:3:9`. */
  placeOf(stack: string): string | undefined;
}

export interface ScriptFolders {
  /** Where the imports of a script with no file count from. */
  readonly folder: string;
  /** The folder with a file for each key of the script's ConfigMap. */
  readonly configMap: string;
  readonly scratch: string;
}

async function sourceOf({ path, inline, configMap }: ScriptSpec, folders: ScriptFolders): Promise<ScriptSource> {
  const { folder } = folders;
  if (inline !== undefined) return { name: 'spec.script.inline', text: inline, folder };
  const file = path ?? join(folders.configMap, configMap?.key ?? '');
  const name = basename(file);
  const refuse = (cause: string): never => invalidSpec(`spec.script: ${cause}`);
  if (isS3(file)) {
    const { signal } = new AbortController();
    const [found] = await listFiles(file, signal).catch((error: unknown) => refuse(messageOf(error)));
    if (found?.path !== file) return refuse(`${file} is not one file.`);
    return { name, text: (await readRange({ file: found, start: 0, end: found.bytes }, signal)).toString(), folder };
  }
  if (!(await stat(file).catch(() => undefined))?.isFile()) {
    refuse(configMap ? `the ConfigMap ${configMap.name} has no key ${name}.` : `there is no file ${shownPath(file)}.`);
  }
  const own = {
    name,
    folder: dirname(file),
    keepsLinks: configMap !== undefined,
    packages: [join(folder, 'node_modules')],
  };
  // PowerShell's `>` writes UTF-16, which the bundler cannot read. It also needs a known ending to tell the language.
  const bytes = await readFile(file);
  const encoding = markedUtf16(bytes);
  return encoding || !/\.[cm]?[jt]sx?$/.test(name) ? { ...own, text: new TextDecoder(encoding).decode(bytes) } : own;
}

function withPlaces(error: unknown, own: { id: string; code: string }, reason?: FailureReason): unknown {
  const { message, stack } = thrown(error);
  const places = placesIn(stack, own).map((place) => `\n  ${place}`);
  if (places.length === 0 && reason === undefined) return error;
  const known = error instanceof JobError ? error : undefined;
  return new JobError(reason ?? known?.reason ?? 'ScriptFailed', message + places.join(''), known?.memoryField);
}

type LoadedScript = { readonly definition: JobDefinition; readonly script: Script };

export async function loadScript(spec: ScriptSpec, folders: ScriptFolders): Promise<LoadedScript> {
  const code = await bundle(await sourceOf(spec, folders), LIBRARY.href);
  const id = createHash('sha256').update(code).digest('hex');
  const own = { id, code };
  const folder = await mkdtemp(join(folders.scratch, 'quern-script-'));
  Error.stackTraceLimit = 50;
  try {
    await writeFile(join(folder, `${id}.mjs`), code);
    const exports: Exports = await import(pathToFileURL(join(folder, `${id}.mjs`)).href);
    const script: Script = {
      ...own,
      exports,
      explain: (error) => withPlaces(error, own),
      placeOf: (stack) => placesIn(stack, own)[0],
    };
    return { definition: checkDefinition(exports.default), script };
  } catch (error) {
    const missing = /does not provide an export named '(.*)'/.exec(messageOf(error))?.[1];
    if (missing) invalidSpec(`The script imports ${missing}, which quern does not export.`);
    throw withPlaces(error, own, 'InvalidSpec');
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
