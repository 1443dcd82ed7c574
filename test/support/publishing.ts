// Jobs that write to one output folder, on a disk or in a bucket, with tables that say which run wrote them.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { contentsOf, folderWith } from './folder.ts';
import { manifestOf, start } from './quern.ts';

const SCRIPT = `import { defineJob, range, sql } from 'quern';
  export default defineJob({ async run({ params: { by, days = [], tables = [], options } }) {
    const rows = range(4).repartition(2).withColumns({ made_by: sql\`\${by}\` });
    if (options) await rows.explode(sql\`\${days}\`, 'dt').write('visits', options);
    return Object.fromEntries(tables.map((name) => [name, rows]));
  } });`;

/** `params` has the run's mark `by`, the `tables` to return, and the `days` and `options` of a table to write. */
export function startWriter(path, params, { name = 'job', output, ...options } = {}) {
  const spec = { script: { inline: SCRIPT }, executors: 0, params, output: { path, format: 'json', ...output } };
  return start(folderWith({ 'job.yaml': manifestOf(spec, name) }), ['run', 'job.yaml'], options);
}

export const write = (...given) => startWriter(...given).ended;

/** For each table or partition among the files, the marks in its rows, with their counts. */
export function marksIn(folder) {
  const marks = {};
  for (const [name, text] of Object.entries(contentsOf(folder))) {
    if (!name.endsWith('.jsonl') || name === 'events.jsonl' || name.startsWith('_')) continue;
    const table = name.replace(/\/part-[^/]*$|\.jsonl$/, '');
    marks[table] ??= {};
    for (const line of Buffer.from(text, 'latin1').toString().split('\n').filter(Boolean)) {
      const mark = JSON.parse(line).made_by;
      marks[table][mark] = (marks[table][mark] ?? 0) + 1;
    }
  }
  return marks;
}

/** The files that are there but not in `run.json`, or the other way round. */
export function unlistedIn(folder) {
  const listed = new Set(['run.json', ...JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')).files]);
  const present = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)));
  return [...listed.symmetricDifference(new Set(present))];
}

/** The environment of a process that sends itself `signal` just before its first rename or unlink of a matching path. */
export function interruptedAt(call, pattern, signal) {
  const hook = `const fs = require('node:fs/promises');
    const real = fs.${call};
    let hasFired = false;
    fs.${call} = (...paths) => {
      if (!hasFired && ${pattern}.test(paths.at(-1))) {
        hasFired = true;
        require('node:fs').writeSync(2, 'interrupted\\n');
        process.kill(process.pid, '${signal}');
      }
      return real(...paths);
    };
    require('node:module').syncBuiltinESMExports();`;
  return { NODE_OPTIONS: `--require ${join(folderWith({ 'hook.cjs': hook }), 'hook.cjs')}` };
}
