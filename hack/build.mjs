// `npm run build`: bundles the command and the library into dist/. Loading 600 modules one by one took half of a process's start.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { ROOT } from './setup/commands.mjs';

// What an install must fetch is native, or large and loaded by few jobs. zod is there only for its types.
const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const LEFT_OUT = Object.keys(dependencies).filter((name) => name !== 'zod');
const COMMON = /** @type {const} */ ({
  absWorkingDir: ROOT,
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
});

/**
 * @param {string[]} files All that went into the bundle.
 * @returns {string}
 */
function licencesOf(files) {
  const packages = new Set(files.flatMap((file) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []));
  const notices = [...packages].sort().map((folder) => {
    /** @param {string} file */
    const read = (file) => readFileSync(join(ROOT, folder, file), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const texts = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [`== ${name} ${version} (${license})`, ...texts.map(read)].join('\n\n');
  });
  return `${notices.join('\n\n')}\n`;
}

rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
// One build, so that a script and the driver that loads it share one copy of the library.
const { metafile } = await build({
  ...COMMON,
  bundle: true,
  splitting: true,
  format: 'esm',
  metafile: true,
  external: LEFT_OUT,
  entryPoints: ['cli/main.ts', 'cli/local/janitor.ts', 'runtime/index.ts', 'runtime/executor/udf/worker.ts'],
  outdir: 'dist',
  outbase: '.',
  chunkNames: 'chunks/[name]-[hash]',
  // Packages in CommonJS call it for Node's own modules.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
});
await build({ ...COMMON, entryPoints: ['cli/bin.cts'], outfile: 'dist/cli/bin.cjs' });
writeFileSync(join(ROOT, 'dist/THIRD-PARTY-LICENSES.txt'), licencesOf(Object.keys(metafile.inputs)));
