// Runs a script with the built command.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from './folder.ts';
import { manifestOf, quern, ROOT, resultsIn } from './quern.ts';

const IMPORTS =
  "import { accumulator, aggregator, broadcast, defineJob, desc, fromRows, range, scalar, sql, z } from 'quern';";

export const scriptNamed = (name) => readFileSync(join(ROOT, 'test/scripts', name), 'utf8');

/** What gated.ts needs in its spec, and the table that it gives. */
export const GATED = { parallelism: 6, tuning: { coalesce: false, broadcastThreshold: 0, localityWait: '0s' } };
export const GATED_SUM = { sum: [{ n: '1200', total: String(1199 * 1200) }] };

/** The script's own first line is the file's first too. Its functions can `note` things in the file `notes`. */
export function scriptFolder(text, spec = {}, files = {}) {
  const helpers = `import * as fs from 'node:fs'; const note = (text) => fs.appendFileSync('notes', text + '\\n');`;
  const say =
    'const say = (value) => console.log("said", JSON.stringify(value, (_, v) => typeof v === "bigint" ? Number(v) : v));';
  const script = text.includes("from 'quern'") ? text : `${IMPORTS} ${helpers} ${say} ${text}`;
  const job = {
    script: { path: 'job.ts' },
    executors: 0,
    ...spec,
    output: { path: 'out', format: 'json', ...spec.output },
  };
  return folderWith({ ...files, 'job.ts': script, 'job.yaml': manifestOf(job) });
}

export function notesIn(folder) {
  return existsSync(join(folder, 'notes')) ? readFileSync(join(folder, 'notes'), 'utf8').split('\n').slice(0, -1) : [];
}

/** Of a run that must have succeeded. `said` holds what the script gave to `say`. */
export function outcomeIn(folder, ended) {
  if (ended.code !== 0) throw new Error(`quern run ended with ${ended.code}: ${ended.stderr}`);
  const results = resultsIn(join(folder, 'out'));
  const eventsOf = (kind) => results.events.filter((event) => event.kind === kind);
  const said = [...ended.stdout.matchAll(/^said (.*)$/gm)].map(([, json]) => JSON.parse(json));
  return {
    ...ended,
    ...results,
    folder,
    eventsOf,
    said,
    notes: notesIn(folder),
    choices: eventsOf('decision').map(({ choice }) => choice),
  };
}

export const runIn = (folder, args = [], options = {}) => quern(folder, ['run', 'job.yaml', ...args], options);

export async function runScript(text, spec, files, options) {
  const folder = scriptFolder(text, spec, files);
  return outcomeIn(folder, await runIn(folder, [], options));
}
