// The build's check that `dependencies` lists exactly the libraries that ship.
import { expect, it } from 'vitest';
import { dependencyFaults } from '../../hack/setup/dependencies.mjs';

const bundled = (name) => ({ path: `node_modules/${name}/index.js`, original: name });
const INPUTS = {
  'cli/main.ts': {
    imports: [
      bundled('fastify'),
      { path: 'mysql2/promise', external: true },
      { path: 'node:fs', external: true },
      { path: 'cli/yaml.ts', original: './yaml.ts' },
    ],
  },
  'node_modules/fastify/index.js': { imports: [bundled('@fastify/error'), { path: 'fs', external: true }] },
  'node_modules/@fastify/error/index.js': { imports: [] },
};

it.for([
  ['nothing where they agree', ['fastify', 'mysql2'], {}, []],
  ['a bundled package that is not listed', ['mysql2'], {}, [/^fastify ships/]],
  ['an external package that is not listed', ['fastify'], {}, [/^mysql2 ships/]],
  ['an unused dependency', ['fastify', 'mysql2', 'yaml'], {}, [/^yaml is in dependencies/]],
  [
    'a bundled package that only a development dependency brings',
    ['fastify', 'mysql2'],
    { 'node_modules/@fastify/error': { dev: true } },
    [/@fastify\/error is bundled/],
  ],
])('reports %s', ([, dependencies, locked, faults]) => {
  expect(dependencyFaults(INPUTS, dependencies, locked)).toEqual(faults.map((fault) => expect.stringMatching(fault)));
});
