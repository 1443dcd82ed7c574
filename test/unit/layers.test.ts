// Biome really refuses the imports that hack/generate/layers.ts rules out.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, it } from 'vitest';
import { layerOverrides } from '../../hack/generate/layers.ts';
import { folderWith } from '../support/folder.ts';
import { ROOT } from '../support/quern.ts';

const from = (path) => `export { x } from '${path}';`;

const REFUSED = {
  'runtime/kernel/value.ts': "import { x } from '../session/a.ts';\nexport const y = x;",
  'runtime/kernel/type.ts': "import type { X } from '../session/a.ts';\nexport type Y = X;",
  'runtime/kernel/re-export.ts': from('../session/a.ts'),
  'runtime/kernel/dynamic.ts': "export const x = () => import('../session/a.ts');",
  'runtime/kernel/import-type.ts': "export type X = import('../session/a.ts').X;",
  'runtime/kernel/by-the-root.ts': from('../../runtime/session/a.ts'),
  'runtime/kernel/by-the-library.ts': from('../index.ts'),
  'runtime/formats/deep/up.ts': from('../../logical/a.ts'),
  'runtime/stream/sideways.ts': from('../spark/a.ts'),
  'runtime/session/connector.ts': from('../connectors/files/a.ts'),
  'runtime/session/duckdb.ts': from('@duckdb/node-api'),
  'runtime/connectors/novel/other.ts': from('../files/a.ts'),
  'runtime/connectors/novel/up.ts': from('../../executor/a.ts'),
  'runtime/run/operator.ts': from('../../operator/kube/a.ts'),
  'operator/runtime.ts': from('../runtime/index.ts'),
  'operator/client.ts': from('@kubernetes/client-node'),
  'common/api.ts': from('../api/a.ts'),
  'jobs/inner.ts': from('../runtime/sdk/a.ts'),
  'cli/inner.ts': from('../runtime/run/driver.ts'),
  'console/inner.ts': from('../runtime/kernel/a.ts'),
  'console/operator.ts': from('../operator/controller.ts'),
};

const ALLOWED = {
  'runtime/kernel/duckdb.ts': from('@duckdb/node-api'),
  'runtime/session/down.ts': from('../kernel/a.ts'),
  'runtime/run/connector.ts': from('../connectors/novel/a.ts'),
  'runtime/connectors/files/deep/own.ts': from('../a.ts'),
  'runtime/connectors/novel/down.ts': from('../../catalog/a.ts'),
  'operator/kube/client.ts': from('@kubernetes/client-node'),
  'jobs/library.ts': from('../runtime/index.ts'),
  'cli/entry.ts': from('../runtime/run/index.ts'),
  'console/kube.ts': from('../operator/kube/client.ts'),
};

it('refuses an import against the layers in every form, and no other', () => {
  const own = ['biome.json', '.gitignore', 'hack/import-types.grit'];
  const config = Object.fromEntries(own.map((file) => [file, readFileSync(join(ROOT, file), 'utf8')]));
  const folder = folderWith({ ...config, ...REFUSED, ...ALLOWED });
  writeFileSync(join(folder, 'biome.layers.json'), layerOverrides(folder));
  const flags = ['--reporter=github', '--max-diagnostics=none', '--vcs-enabled=false'];
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/biome'), ['lint', ...flags], { cwd: folder });
  const faults = String(stdout).matchAll(/^::error title=(?:plugin|\S+noRestrictedImports),file=([^,]+)/gm);
  expect([...faults].map(([, file]) => relative(folder, file)).sort()).toEqual(Object.keys(REFUSED).sort());
});

it('refuses a folder of the runtime that is in no layer', () => {
  expect(() => layerOverrides(folderWith({ 'runtime/novel/a.ts': '' }))).toThrow('runtime/novel is in no layer');
});
