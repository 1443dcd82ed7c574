// Files that a stream has read and no longer finds. They are remembered for a while, since they may come back.
import { JobError } from '../../../../common/errors.ts';
import { countLineBreaks } from '../../../formats/text/tokenizer.ts';
import { shownPath } from '../../../storage/file.ts';
import { digestOf, type Fingerprint, SAMPLED_BYTES } from '../../../storage/fingerprint.ts';
import type { ContentCache, FileContent } from './contents.ts';
import type { ListedFile } from './listing.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';

const REMEMBERED_MS = 7 * 86_400_000;
const FEWEST_REMEMBERED = 1000;
const LARGEST_SHIFT = 2 ** 16;

/** They may at most double the checkpoint, unless they are all that it has: the whole volume may be away. */
export function forgetOldest(files: TrackedFiles): void {
  const vanished = [...files].flatMap(([id, file]) => (file.vanished ? [{ id, at: file.vanished.at }] : []));
  const present = files.size - vanished.length;
  if (present === 0) return;
  const most = Math.max(present, FEWEST_REMEMBERED);
  for (const [rank, { id, at }] of vanished.sort((a, b) => b.at - a.at).entries())
    if (rank >= most || Date.now() - at > REMEMBERED_MS) files.delete(id);
}

/** Whether a file with this fingerprint and this beginning can be told from others. A long header alone proves nothing. */
export function isDistinctive({ length }: Fingerprint, { head }: FileContent): boolean {
  return length > SAMPLED_BYTES && (countLineBreaks(head) > 1 || /^\W*[[{]/.test(head.toString('latin1', 0, 8)));
}

/** Whether the file that took its place begins with the same rows, or has the last ones that were read near their place. */
export async function isEditOf(
  { fingerprint }: TrackedFile,
  file: ListedFile,
  contents: ContentCache,
): Promise<boolean> {
  const content = await contents.stored(file);
  if (!isDistinctive(fingerprint, content)) return false;
  if (content.headDigest(SAMPLED_BYTES) === fingerprint.head) return true;
  const start = Math.max(0, fingerprint.length - SAMPLED_BYTES - LARGEST_SHIFT);
  const near = await contents.read(file, content, start, fingerprint.length + LARGEST_SHIFT);
  for (let end = near.indexOf('\n', SAMPLED_BYTES - 1) + 1; end > 0; end = near.indexOf('\n', end) + 1)
    if (digestOf(near.subarray(end - SAMPLED_BYTES, end)) === fingerprint.tail) return true;
  return false;
}

/** Its rows cannot be taken back, and reading it again would count them twice. */
export function editError(path: string): JobError {
  return new JobError(
    'MalformedInput',
    `${shownPath(path)} was edited in a part that the stream has counted. Undo the edit, or move the file out of ` +
      'its folder. Give new rows a file of their own, or append them.',
  );
}
