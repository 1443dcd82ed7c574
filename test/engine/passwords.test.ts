// A password in a MySQL URL is refused, and no error repeats it.
import { expect, it } from 'vitest';
import { folderWith } from '../support/folder.ts';
import { manifestOf, quern } from '../support/quern.ts';
import { SECRET, specOf } from '../support/spec-cases.ts';

const url = `mysql://quern:${SECRET}@127.0.0.1:1/shop`;
const withOutput = (output) => manifestOf(specOf({ output }));

it.for([
  ['its field', withOutput({ mysql: { url } }), [], 'passwordEnv'],
  ['--set', withOutput({}), ['--set', `output.mysql.url=${url}`], 'passwordEnv'],
  ['a --set with no path', withOutput({}), ['--set', url], 'PATH=VALUE'],
  ['the place of a map', withOutput({ mysql: url }), [], 'must be a map'],
  ['the place of a path', withOutput({ path: url }), [], 'output.path'],
  ['the place of a key', withOutput({ mysql: { [url]: 'a' } }), [], 'has no field'],
  ['a URL with no host', withOutput({ mysql: { url: `mysql://quern:${SECRET}/shop` } }), [], 'must read mysql://'],
  ['broken YAML', `spec: {output: {mysql: {url: "${url}}}}`, [], 'job.yaml'],
  ['a YAML alias', `url: *${url}`, [], 'job.yaml'],
])('does not repeat a password in %s', async ([, manifest, flags, message]) => {
  const { code, stdout, stderr } = await quern(folderWith({ 'job.yaml': manifest }), ['run', 'job.yaml', ...flags]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(message) });
  expect(stdout + stderr).not.toContain(SECRET);
});
