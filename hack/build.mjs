// `npm run build`: bundles the command and the library into dist/. Loading 600 modules one by one took half of a process's start.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { die, ROOT } from './setup/commands.mjs';
import { bundledPackages, dependencyFaults, EXTERNAL } from './setup/dependencies.mjs';

/** @param {string} file */
const readJson = (file) => JSON.parse(readFileSync(join(ROOT, file), 'utf8'));

const COMMON = /** @type {const} */ ({
  absWorkingDir: ROOT,
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
});

/**
 * @param {string[]} packages Their folders.
 * @returns {string}
 */
function licencesOf(packages) {
  const notices = packages.map((folder) => {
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
  external: EXTERNAL,
  entryPoints: ['cli/main.ts', 'cli/local/janitor.ts', 'runtime/index.ts', 'runtime/executor/udf/worker.ts'],
  outdir: 'dist',
  outbase: '.',
  chunkNames: 'chunks/[name]-[hash]',
  // Packages in CommonJS call it for Node's own modules.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
});
const dependencies = Object.keys(readJson('package.json').dependencies);
const faults = dependencyFaults(metafile.inputs, dependencies, readJson('package-lock.json').packages);
if (faults.length > 0) die(faults.join('\n'));
await build({ ...COMMON, entryPoints: ['cli/bin.cts'], outfile: 'dist/cli/bin.cjs' });
writeFileSync(join(ROOT, 'dist/THIRD-PARTY-LICENSES.txt'), licencesOf(bundledPackages(metafile.inputs)));
