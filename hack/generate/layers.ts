// The table of which folder may import which, and the Biome overrides that enforce it.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The folders of runtime/, lowest first. Each imports only from the rows above its own. */
const LAYERS = [
  ['kernel'],
  ['expressions'],
  ['storage'],
  ['catalog'],
  ['formats'],
  ['protocol'],
  ['shuffle'],
  ['logical'],
  ['sdk'],
  ['analyzer'],
  ['optimizer'],
  ['physical'],
  ['observe'],
  ['connectors'],
  ['executor'],
  ['cluster'],
  ['session'],
  ['stream', 'spark'],
  ['run'],
];

/** All that cli/ and console/ see of the runtime. There are several, so that each command loads only what it needs. */
const ENTRIES = [
  'runtime/index.ts',
  'runtime/observe/index.ts',
  'runtime/run/index.ts',
  'runtime/run/program.ts',
  'runtime/run/executor.ts',
  'runtime/run/feed.ts',
  'runtime/run/results.ts',
];

/** What each top-level folder may import of the others: a folder, or a file. */
const PARTS: Readonly<Record<string, readonly string[]>> = {
  common: [],
  api: ['common'],
  runtime: ['common', 'api'],
  operator: ['common', 'api'],
  jobs: ['common', 'api', 'runtime/index.ts'],
  console: ['common', 'api', 'operator/kube', ...ENTRIES],
  cli: ['common', 'api', 'operator', 'jobs', 'console', ...ENTRIES],
};

/** The libraries that only one folder may import. */
const LIBRARIES = { '@duckdb/**': 'runtime/kernel', '@kubernetes/**': 'operator/kube' };

interface ImportRestriction {
  /** Globs over an import's text. One that begins with `!` is an exception. */
  readonly group: readonly string[];
  readonly message: string;
}

/** An import leaves its own folder by `../`, so a subfolder may have the name of a layer. */
const globOf = (path: string): string => `**/../${path}${path.endsWith('.ts') ? '' : '/**'}`;

function partRestriction(part: string): ImportRestriction {
  const allowed = PARTS[part] ?? [];
  // Its own name too, since a path through it would get round the rules of the layers.
  const refused = [...Object.keys(PARTS), 'hack', 'test'].filter((other) => !allowed.includes(other));
  const exceptions = allowed.filter((path) => path.includes('/')).map((path) => `!${globOf(path)}`);
  return {
    group: [...refused.map(globOf), ...exceptions],
    message: `${part}/ imports ${allowed.length > 0 ? `only ${allowed.join(', ')}` : 'no other folder'}.`,
  };
}

function layerRestriction(layer: string): ImportRestriction {
  const notBelow = LAYERS.slice(LAYERS.findIndex((row) => row.includes(layer))).flat();
  const refused = new Set([...notBelow.filter((other) => other !== layer), ...(layer === 'run' ? [] : ['connectors'])]);
  return {
    group: [...[...refused].map(globOf), globOf(layer === 'connectors' ? '../index.ts' : 'index.ts')],
    message: `${layer}/ imports only the layers below it in hack/generate/layers.ts, and only run/ imports connectors/.`,
  };
}

/** A later override replaces an earlier one's options, so each holds all the restrictions of its folder. */
function overrideOf(folder: string, ...own: ImportRestriction[]): object {
  const libraries = Object.entries(LIBRARIES)
    .filter(([, home]) => home !== folder)
    .map(([glob, home]) => ({ group: [glob], message: `Only ${home}/ imports this library.` }));
  const patterns = [partRestriction(folder.split('/')[0] ?? ''), ...libraries, ...own];
  const noRestrictedImports = { level: 'error', options: { patterns } };
  return { includes: [`${folder}/**`], linter: { rules: { style: { noRestrictedImports } } } };
}

function foldersIn(path: string): string[] {
  const entries = readdirSync(path, { withFileTypes: true });
  return entries.flatMap((entry) => (entry.isDirectory() ? [entry.name] : [])).sort();
}

/** The text of biome.layers.json, for the checkout at `root`. */
export function layerOverrides(root: string): string {
  const unknown = foldersIn(join(root, 'runtime')).find((folder) => !LAYERS.flat().includes(folder));
  if (unknown) throw new Error(`runtime/${unknown} is in no layer. Add it to the table in hack/generate/layers.ts.`);
  const connectors = foldersIn(join(root, 'runtime/connectors'));
  const overrides = [
    ...[...Object.keys(PARTS), 'operator/kube'].map((folder) => overrideOf(folder)),
    ...LAYERS.flat().map((layer) => overrideOf(`runtime/${layer}`, layerRestriction(layer))),
    ...connectors.map((name) =>
      overrideOf(`runtime/connectors/${name}`, layerRestriction('connectors'), {
        group: connectors.filter((other) => other !== name).map(globOf),
        message: 'No connector imports another. They share through catalog/, storage/ and formats/.',
      }),
    ),
  ];
  return `${JSON.stringify({ overrides }, null, 2)}\n`;
}
