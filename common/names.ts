// Names that must fit a limit of Kubernetes' and still tell their owners apart.
import { createHash } from 'node:crypto';

export const LONGEST_LABEL = 63;

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8);
}

export function shortened(name: string, length: number): string {
  return name.length <= length ? name : `${name.slice(0, length - 9).replace(/\.$/, '')}-${digest(name)}`;
}
