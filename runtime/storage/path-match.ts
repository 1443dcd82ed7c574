// Whether an input's path stands for a file, which need not exist yet.
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import picomatch from 'picomatch';
import { isS3 } from '../../api/fields.ts';
import { isData } from './file.ts';

interface SplitPath {
  /** A plain name, with no symbolic link in it. */
  readonly base: string;
  /** What follows, which may be a glob. */
  readonly rest: readonly string[];
}

function split(path: string): SplitPath {
  if (isS3(path)) {
    const parts = path.replace(/\/+$/, '').split('/');
    const first = parts.findIndex((part) => /[*?[{]/.test(part));
    const depth = first === -1 ? parts.length : first;
    return { base: parts.slice(0, depth).join('/'), rest: parts.slice(depth) };
  }
  const rest: string[] = [];
  let base = resolve(path);
  for (; !existsSync(base); base = dirname(base)) rest.unshift(basename(base));
  return { base: realpathSync(base).replace(/\/$/, ''), rest };
}

const joined = ({ base, rest }: SplitPath): string => [base, ...rest].join('/');

/** With no symbolic link in the part of it that exists. */
export const realPathOf = (path: string): string => joined(split(path));

/** Gives the test for a file of `folder`, by its name below that. */
export function matcherIn(folder: string, inputPath: string): (name: string) => boolean {
  const realFolder = joined(split(folder));
  const input = split(inputPath);
  const literal = joined(input);
  const glob = input.rest.join('/');
  const matches = glob ? picomatch([glob, `${glob}/**`], { dot: true }) : () => false;
  return (name) => {
    const path = `${realFolder}/${name}`;
    const below = (base: string): string | undefined => {
      const rest = path.slice(base.length + 1);
      return path.startsWith(`${base}/`) && rest.split('/').every(isData) ? rest : undefined;
    };
    return path === literal || below(literal) !== undefined || matches(below(input.base) ?? '');
  };
}
