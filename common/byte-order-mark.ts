// Detects UTF-16 by its byte-order mark.

/** The kind of UTF-16 that the bytes begin with the mark of, if any. */
export function markedUtf16(bytes: Buffer): string | undefined {
  return { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.subarray(0, 2).toString('hex')];
}
