// Unpacks Zstandard on any Node. The decoder checks no checksum, so the frames are followed here to do that.
import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';

const FRAME = 0xfd2fb528;
const SKIPPABLE_FRAMES = 0x184d2a5;
const RUN_BLOCK = 1;

/** An error with a code as zlib's have. */
function damaged(cause: string): Error {
  return Object.assign(new Error(cause), { code: 'Z_DATA_ERROR' });
}

class ByteReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #buffer: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks;
  }

  async has(count: number): Promise<boolean> {
    while (this.#buffer.length < count) {
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.#buffer = Buffer.concat([this.#buffer, value]);
    }
    return true;
  }

  async take(count: number): Promise<Buffer> {
    if (!(await this.has(count))) throw damaged('unexpected end of file');
    const taken = this.#buffer.subarray(0, count);
    this.#buffer = this.#buffer.subarray(count);
    return taken;
  }
}

/** The bytes of a frame's header after its descriptor, as RFC 8878 lays them out: window, dictionary and content size. */
function headerLength(descriptor: number): number {
  const isOneSegment = (descriptor >> 5) & 1;
  return 1 - isOneSegment + ([0, 1, 2, 4][descriptor & 3] ?? 0) + ([isOneSegment, 2, 4, 8][descriptor >> 6] ?? 0);
}

let hashes: ReturnType<typeof xxhash> | undefined;

/** Block by block, so that no more than one is unpacked at a time. */
async function* frame(magic: Buffer, input: ByteReader): AsyncGenerator<Buffer> {
  hashes ??= xxhash();
  const hash = (await hashes).create64();
  const output: Uint8Array[] = [];
  const decoder = new Decompress((bytes) => output.push(bytes));
  const descriptor = await input.take(1);
  const flags = descriptor.readUInt8();
  let pending = [magic, descriptor, await input.take(headerLength(flags))];
  for (let isLast = false; !isLast; pending = []) {
    const header = await input.take(3);
    const fields = header.readUIntLE(0, 3);
    isLast = (fields & 1) === 1;
    pending.push(header, await input.take(((fields >> 1) & 3) === RUN_BLOCK ? 1 : fields >> 3));
    const checksum = isLast && flags & 4 ? await input.take(4) : undefined;
    try {
      decoder.push(Buffer.concat(checksum ? [...pending, checksum] : pending), isLast);
    } catch (error) {
      throw damaged((error as Error).message);
    }
    const bytes = Buffer.concat(output.splice(0));
    hash.update(bytes);
    if (checksum && BigInt.asUintN(32, hash.digest()) !== BigInt(checksum.readUInt32LE()))
      throw damaged('incorrect data check');
    if (bytes.length > 0) yield bytes;
  }
}

export async function* unzstd(chunks: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const input = new ByteReader(chunks);
  try {
    while (await input.has(1)) {
      const magic = await input.take(4);
      if (magic.readUInt32LE() === FRAME) yield* frame(magic, input);
      else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_FRAMES) await input.take((await input.take(4)).readUInt32LE());
      else throw damaged('unknown data after a frame');
    }
  } finally {
    await chunks.return(undefined);
  }
}
