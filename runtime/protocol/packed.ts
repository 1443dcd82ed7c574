// Many whole numbers as one value, outside the heap. A shuffle of 10,000 tasks into 2,000 partitions has 20 million blocks.
import { z } from 'zod';

const MOST_NARROW = 2 ** 32 - 1;

export class Packed {
  readonly numbers: Uint32Array | Float64Array;

  constructor(numbers: Packed['numbers']) {
    this.numbers = numbers;
  }

  static of(values: Float64Array): Packed {
    const narrow = new Uint32Array(values.length);
    for (let index = 0; index < values.length; index++) {
      const value = values[index] as number;
      if (value > MOST_NARROW) return new Packed(values.slice());
      narrow[index] = value;
    }
    return new Packed(narrow);
  }

  /** The width of a number, and then all their bytes. */
  toJSON(): string {
    const { buffer, byteOffset, byteLength, BYTES_PER_ELEMENT: width } = this.numbers;
    return width + Buffer.from(buffer, byteOffset, byteLength).toString('base64');
  }
}

export const packed = z.string().transform((text, context) => {
  const { buffer } = new Uint8Array(Buffer.from(text.slice(1), 'base64'));
  const Numbers = [Uint32Array, Float64Array].find(({ BYTES_PER_ELEMENT: width }) => text[0] === String(width));
  if (Numbers && buffer.byteLength % Numbers.BYTES_PER_ELEMENT === 0) return new Packed(new Numbers(buffer));
  context.addIssue('is no list of packed numbers');
  return z.NEVER;
});
