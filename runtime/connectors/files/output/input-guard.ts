// A run neither destroys its input, nor leaves files that its next run would read as more of it.

import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { isS3 } from '../../../../api/fields.ts';
import { invalidSpec } from '../../../../common/errors.ts';
import type { SinkJob } from '../../../catalog/table-sink.ts';
import { isTableFile } from '../../../formats/results/run-record.ts';
import { shownPath } from '../../../storage/file.ts';
import { matcherIn } from '../../../storage/path-match.ts';
import { listAny } from '../../../storage/storage.ts';

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

export class InputGuard {
  readonly #folder: string;
  readonly #inputs: [name: string, path: string][];
  /** Making one looks at the disk, and each of a job's tables is checked against each input. */
  #matchers: [input: string, isRead: (name: string) => boolean][] | undefined;
  /** For each input on a disk, its files with their symbolic links followed. */
  #realFiles: Promise<Set<string | undefined>[]> | undefined;

  constructor(folder: string, inputs: SinkJob['inputs']) {
    this.#folder = folder;
    this.#inputs = Object.entries(inputs).flatMap(([name, { path }]) => (path === undefined ? [] : [[name, path]]));
  }

  /** Names are those below the output folder. */
  refuseWriting(names: readonly string[]): void {
    this.#matchers ??= this.#inputs.map(([input, path]) => [input, matcherIn(this.#folder, path)]);
    for (const [input, isRead] of this.#matchers) this.#refuse('write', names.find(isRead), input);
  }

  /** A run's report and log are an input only where they are named. */
  async refuseReplacing(names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    const tableFiles = names.filter(isTableFile);
    this.#realFiles ??= Promise.all(this.#inputs.map(([, path]) => this.#realFilesOf(path)));
    const realFiles = await this.#realFiles;
    for (const [index, [input, path]] of this.#inputs.entries()) {
      const isRead = matcherIn(this.#folder, path);
      const real = realFiles[index] as Set<string | undefined>;
      const isLinked = (name: string): boolean => real.size > 0 && real.has(realPath(join(this.#folder, name)) ?? '');
      const named = names.find((name) => path.endsWith(`/${name}`) && isRead(name));
      this.#refuse('replace', named ?? tableFiles.find((name) => isRead(name) || isLinked(name)), input);
    }
  }

  /** The reading of the input reports one that cannot be listed. */
  async #realFilesOf(path: string): Promise<Set<string | undefined>> {
    if (isS3(path) || isS3(this.#folder)) return new Set();
    const files = await listAny(path, new AbortController().signal).catch(() => []);
    return new Set(files.map((file) => realPath(file.path)));
  }

  #refuse(verb: string, name: string | undefined, input: string): void {
    if (name === undefined) return;
    const file = `${shownPath(this.#folder)}/${name}`;
    invalidSpec(
      `The job would ${verb} ${file}, which spec.inputs.${input}.path reads. Set output.path to another folder.`,
    );
  }
}
