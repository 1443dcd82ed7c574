// The prepared jobs of a folder: its manifests.
import { join } from 'node:path';
import { glob } from 'tinyglobby';
import type { JobSpec } from '../../api/analysis-job.ts';
import { messageOf } from '../../common/errors.ts';
import { ConsoleError, DESCRIPTION, type JobForm, jobTypeOf, type PreparedJob, type RunParams } from '../backend.ts';

const DEEPEST = 4;

export interface JobManifest {
  readonly metadata: { readonly name: string; readonly annotations?: unknown };
  readonly spec: JobSpec;
}

/** The command's own ways with a manifest, so that the console reads one as `quern run` does. */
export interface ManifestReader {
  /** Nothing, if the file holds no job. It runs none of a script's code. */
  peek(file: string): Promise<JobManifest | undefined>;
  /** The JSON Schema of its parameters. */
  schemaOf(file: string): Promise<RunParams>;
  /** Throws what `quern validate` would say, with these values of `--set`. */
  check(file: string, settings: readonly string[]): Promise<void>;
}

function preparedOf(id: string, { metadata, spec }: JobManifest): PreparedJob {
  const description = (metadata.annotations as Record<string, unknown> | undefined)?.[DESCRIPTION];
  return {
    id,
    name: metadata.name,
    place: id,
    analysis: jobTypeOf(spec),
    description: description?.toString(),
  };
}

export class FolderJobs {
  readonly #folder: string;
  readonly manifests: ManifestReader;

  constructor(folder: string, manifests: ManifestReader) {
    this.#folder = folder;
    this.manifests = manifests;
  }

  async list(): Promise<PreparedJob[]> {
    const jobs = (await this.#ids()).map((id) =>
      this.manifests.peek(join(this.#folder, id)).then(
        (written) => (written ? [preparedOf(id, written)] : []),
        (error: unknown) => [{ id, name: id, place: id, analysis: '', problem: messageOf(error) }],
      ),
    );
    return (await Promise.all(jobs)).flat();
  }

  /** Only what the listing has can be named, so an id never leads out of the folder. */
  async find(id: string): Promise<JobManifest & { readonly file: string }> {
    const file = join(this.#folder, id);
    const written = (await this.#ids()).includes(id) && (await this.manifests.peek(file));
    if (!written) throw new ConsoleError(404, `There is no prepared job ${id}.`);
    return { ...written, file };
  }

  async form(id: string): Promise<JobForm> {
    const written = await this.find(id);
    const schema = await this.manifests.schemaOf(written.file);
    return { ...preparedOf(id, written), params: written.spec.params ?? {}, schema };
  }

  async #ids(): Promise<string[]> {
    const options = { cwd: this.#folder, deep: DEEPEST, ignore: ['**/node_modules/**'], caseSensitiveMatch: false };
    return (await glob('**/*.{yaml,yml}', options)).sort();
  }
}
