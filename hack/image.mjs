// `npm run image [-- --arch arm64]`: stages the image's whole build context in build/image/.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { die, npm, ROOT } from './setup/commands.mjs';
import { EXTERNAL } from './setup/dependencies.mjs';
import { installAndBuild } from './setup/install.mjs';

const { arch } = parseArgs({ options: { arch: { type: 'string', default: process.arch } } }).values;
if (arch !== 'x64' && arch !== 'arm64') die(`--arch must be x64 or arm64, not ${arch}.`);

const context = join(ROOT, 'build', 'image');
const app = join(context, 'app');

installAndBuild();
rmSync(context, { recursive: true, force: true });
for (const path of ['package-lock.json', 'LICENSE', 'dist']) {
  cpSync(join(ROOT, path), join(app, path), { recursive: true });
}
cpSync(join(ROOT, 'Dockerfile'), join(context, 'Dockerfile'));

// dist/ holds the bundled dependencies already. The lock file still fixes the versions of the others.
const { devDependencies: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const dependencies = Object.fromEntries(EXTERNAL.map((name) => [name, manifest.dependencies[name]]));
writeFileSync(join(app, 'package.json'), `${JSON.stringify({ ...manifest, dependencies }, null, 2)}\n`);
npm(['ci', '--omit=dev', '--ignore-scripts', '--no-bin-links', '--os=linux', `--cpu=${arch}`, '--libc=glibc'], app);

// npm passes over an optional package that it cannot fetch.
if (!existsSync(join(app, 'node_modules', '@duckdb', `node-bindings-linux-${arch}`))) {
  die(`npm did not install DuckDB for linux-${arch}.`);
}
console.error('Staged build/image. Build it with: docker build -t localhost/quern:dev build/image');
