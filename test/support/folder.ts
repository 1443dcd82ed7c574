// Temporary folders for tests.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { onTestFinished } from 'vitest';

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const newFolder = () => mkdtempSync(join(tmpdir(), 'qtest-'));
export const removeFolder = (folder) => rmSync(folder, { recursive: true, force: true });

/** It is removed when the current test ends. */
export function folderWith(files = {}) {
  const folder = newFolder();
  onTestFinished(() => removeFolder(folder));
  return writeFiles(folder, files);
}

/** Each file's content, by its path below the folder. */
export function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map((file) => join(file.parentPath, file.name));
  return Object.fromEntries(paths.map((path) => [relative(folder, path), readFileSync(path, 'latin1')]));
}
