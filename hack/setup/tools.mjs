// Programs that the tests need. Those from conda-forge go into the user's cache folder, never into the system.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { die, run, succeeds } from './commands.mjs';

const NODE = 24;
const TOOLS = process.env.TOOLS ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'quern');

/**
 * @param {string} name
 * @param {string} spec
 * @param {string} program
 * @returns {string | undefined} the program's path, or nothing on a machine without micromamba
 */
export function condaProgram(name, spec, program) {
  const path = join(TOOLS, name, 'bin', program);
  if (existsSync(path)) return path;
  if (!succeeds('micromamba', ['--version'])) return undefined;
  console.error(`Installing ${spec} from conda-forge into ${join(TOOLS, name)}…`);
  if (run('micromamba', ['create', '-q', '-y', '-p', join(TOOLS, name), '-c', 'conda-forge', spec]) !== 0) {
    die(`Could not install ${spec}.`);
  }
  return path;
}

export const NO_MODERN_NODE = `it needs Node ${NODE}, or micromamba to fetch that`;

/** @returns {string | undefined} */
export function modernNode() {
  if (Number.parseInt(process.versions.node, 10) >= NODE) return process.execPath;
  return condaProgram(`node-${NODE}`, `nodejs=${NODE}`, 'node');
}

/** @returns {string | undefined} */
export function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  return process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
}
