// Runs the built command as a user does, and reads what it leaves.
import { spawn } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { folderWith } from './folder.ts';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const BIN = join(ROOT, 'dist/cli/bin.cjs');

export function manifestOf(spec, name = 'job') {
  const manifest = { apiVersion: 'quern.dev/v1alpha1', kind: 'AnalysisJob', metadata: { name } };
  return JSON.stringify({ ...manifest, spec: { analysis: spec.script || spec.sql ? undefined : 'session', ...spec } });
}

export function scheduleManifestOf(spec, name = 'nightly') {
  return JSON.stringify({ apiVersion: 'quern.dev/v1alpha1', kind: 'ScheduledAnalysisJob', metadata: { name }, spec });
}

/** The process leads its own group, as in a terminal, and has its own folder for temporary files. */
export function start(cwd, args, { env = {}, node = process.execPath, bin = BIN } = {}) {
  const scratch = join(folderWith(), 'tmp');
  mkdirSync(scratch);
  const child = spawn(node, [bin, ...args], { cwd, detached: true, env: { ...process.env, TMPDIR: scratch, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve) => child.once('close', (code) => resolve({ code, ...output })));
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, scratch, ended };
}

export const quern = (cwd, args, options) => start(cwd, args, options).ended;

function jsonLines(path) {
  const lines = readFileSync(path, 'utf8').split('\n').filter(Boolean);
  return lines.map((line) => JSON.parse(line.replace(/":(-?\d{16,})(?=[,}])/g, '":"$1"')));
}

/** Rows in a form that compares equal wherever they come from: values as text, and in sorted order. */
export function comparable(rows) {
  const shown = (value) => (value === null || value === undefined ? null : String(value));
  const texts = rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, shown(value)])));
  const key = (row) => JSON.stringify(Object.entries(row).sort());
  return texts
    .map((row) => [key(row), row])
    .sort(([a], [b]) => Number(a > b) - Number(a < b))
    .map(([, row]) => row);
}

export function resultsIn(folder) {
  const names = readdirSync(folder).filter((name) => name.endsWith('.jsonl') && name !== 'events.jsonl');
  return {
    report: JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')),
    events: jsonLines(join(folder, 'events.jsonl')),
    tables: Object.fromEntries(names.map((name) => [name.slice(0, -6), comparable(jsonLines(join(folder, name)))])),
  };
}

/** Runs a job that must succeed, on the given files. */
export async function resultsOf(spec, files = {}, options = {}) {
  const output = { path: 'out', format: 'json', ...spec.output };
  const folder = folderWith({ ...files, 'job.yaml': manifestOf({ ...spec, output }, options.name) });
  const ended = await quern(folder, ['run', 'job.yaml'], options);
  if (ended.code !== 0) throw new Error(`quern run ended with ${ended.code}: ${ended.stderr}`);
  return { ...ended, ...resultsIn(join(folder, 'out')), folder };
}
