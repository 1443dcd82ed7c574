// Makes, derives and compares the tokens that guard rows and work.
import { createHash, hkdfSync, randomBytes, timingSafeEqual } from 'node:crypto';

const TOKEN_BYTES = 32;

export const newToken = (): string => randomBytes(TOKEN_BYTES).toString('hex');

/** HKDF-SHA256. A derived key tells nothing of its token, nor of the key for another purpose. */
export function derivedKey(token: string, purpose: 'tls' | 'live page'): Buffer {
  return Buffer.from(hkdfSync('sha256', token, '', `quern ${purpose}`, TOKEN_BYTES));
}

/** Opens the live page of the attempt that has this token, and nothing else. */
export const pageTokenOf = (token: string): string => derivedKey(token, 'live page').toString('hex');

export const bearerOf = (authorization = ''): string | undefined => /^Bearer +(\S+)$/i.exec(authorization)?.[1];

/** Compares in constant time. */
export function isToken(given: unknown, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return typeof given === 'string' && timingSafeEqual(digest(given), digest(expected));
}
