// Bundles a script and all that it imports into one module with esbuild, but for Quern's own library.
import { resolve } from 'node:path';
import { type BuildOptions, build, type Message, type Plugin, stop } from 'esbuild';
import { JobError } from '../../../common/errors.ts';

export interface ScriptSource {
  /** As messages show it. */
  readonly name: string;
  /** Its text, if it is in no file. */
  readonly text?: string;
  /** The folder that it lies in, or that its imports count from. */
  readonly folder: string;
  /** Set for a mounted ConfigMap, whose files are links into a folder with no meaning. */
  readonly keepsLinks?: boolean;
  /** More places to look for packages. */
  readonly packages?: readonly string[];
}

/** Packages in CommonJS call `require` for Node's own modules. */
const PRELUDE = "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);";

function library(location: string): Plugin {
  return {
    name: 'quern',
    setup: (own) =>
      own.onResolve({ filter: /^quern$|^file:/ }, ({ path }) => ({
        path: path === 'quern' ? location : path,
        external: true,
      })),
  };
}

function worded({ text, location }: Message): string {
  const isPackage = /^Could not resolve "[^.]/.test(text);
  const advice = isPackage ? '. Install it beside the script, and for a cluster pack both with `quern bundle`.' : '';
  return `${location ? `${location.file}:${location.line}:${location.column + 1}: ` : ''}${text}${advice}`;
}

/** `libraryLocation` is what the bundle imports in place of `quern`. The source map is inline. */
export async function bundle(source: ScriptSource, libraryLocation: string): Promise<string> {
  const { name, text } = source;
  const folder = resolve(source.folder);
  const entry: BuildOptions =
    text === undefined
      ? { entryPoints: [`./${name}`] }
      : { stdin: { contents: text, sourcefile: name, resolveDir: folder, loader: /\.m?js$/.test(name) ? 'js' : 'ts' } };
  try {
    const { outputFiles } = await build({
      ...entry,
      absWorkingDir: folder,
      nodePaths: [...(source.packages ?? [])],
      preserveSymlinks: source.keepsLinks,
      plugins: [library(libraryLocation)],
      banner: { js: PRELUDE },
      bundle: true,
      write: false,
      outfile: 'bundle.mjs',
      platform: 'node',
      format: 'esm',
      target: 'node20.19',
      sourcemap: 'inline',
      sourcesContent: false,
      logLevel: 'silent',
    });
    return outputFiles?.[0]?.text ?? '';
  } catch (error) {
    const { errors } = error as { errors?: Message[] };
    throw errors ? new JobError('InvalidSpec', errors.slice(0, 5).map(worded).join('\n')) : error;
  } finally {
    await stop();
  }
}
