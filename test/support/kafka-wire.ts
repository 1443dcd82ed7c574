// Kafka's wire format, for the scripted broker: the flexible encoding of KIP-482, and record batches of magic 2.
// It shares no code with the client, so that a mistake in one does not hide in the other.

function fixed(size, method, convert = Number) {
  return {
    read(cursor) {
      cursor.at += size;
      return Number(cursor.bytes[`read${method}`](cursor.at - size));
    },
    write(value) {
      const bytes = Buffer.alloc(size);
      bytes[`write${method}`](convert(value));
      return bytes;
    },
  };
}

export const int8 = fixed(1, 'Int8');
export const int16 = fixed(2, 'Int16BE');
export const int32 = fixed(4, 'Int32BE');
export const int64 = fixed(8, 'BigInt64BE', BigInt);

const varint = {
  read(cursor) {
    const byte = cursor.bytes.readUInt8(cursor.at++);
    return byte < 128 ? byte : byte - 128 + 128 * varint.read(cursor);
  },
  write: (value) =>
    value < 128 ? Buffer.of(value) : Buffer.concat([Buffer.of(128 + (value % 128)), varint.write(value >>> 7)]),
};

function take(cursor, size) {
  cursor.at += size;
  return cursor.bytes.subarray(cursor.at - size, cursor.at);
}

export const uuid = { read: (cursor) => take(cursor, 16).toString('hex'), write: (hex) => Buffer.from(hex, 'hex') };

export const bytes = { write: (value) => Buffer.concat([varint.write(value.length + 1), value]) };

export const string = {
  read: (cursor) => take(cursor, Math.max(varint.read(cursor) - 1, 0)).toString(),
  write: (value) => (value === null ? Buffer.of(0) : bytes.write(Buffer.from(value))),
};

export const array = (item) => ({
  read: (cursor) => Array.from({ length: varint.read(cursor) - 1 }, () => item.read(cursor)),
  write: (items) => Buffer.concat([varint.write(items.length + 1), ...items.map(item.write)]),
});

/** It ends with its tagged fields, which are skipped and never written. */
export const struct = (fields) => ({
  read(cursor) {
    const value = Object.fromEntries(Object.entries(fields).map(([name, type]) => [name, type.read(cursor)]));
    for (let tags = varint.read(cursor); tags > 0; tags--) {
      varint.read(cursor);
      take(cursor, varint.read(cursor));
    }
    return value;
  },
  write: (value) =>
    Buffer.concat([...Object.entries(fields).map(([name, type]) => type.write(value[name])), Buffer.of(0)]),
});

export const structs = (fields) => array(struct(fields));

/** Leaves the cursor at the request's body. */
export function readHeader(cursor) {
  const header = { key: int16.read(cursor), version: int16.read(cursor), correlationId: int32.read(cursor) };
  take(cursor, Math.max(int16.read(cursor), 0));
  struct({}).read(cursor);
  return header;
}

export function sized(...parts) {
  const body = Buffer.concat(parts);
  return Buffer.concat([int32.write(body.length), body]);
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

function crc32c(data) {
  let crc = -1;
  for (const byte of data) crc = CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8);
  return ~crc;
}

const zigzag = (value) => varint.write(value < 0 ? -2 * value - 1 : 2 * value);
const field = (value) => (value === null ? [zigzag(-1)] : [zigzag(value.length), value]);

function encodeRecord({ offset, key = null, value }, first) {
  const body = Buffer.concat([Buffer.of(0, 0), zigzag(offset - first), ...field(key), ...field(value), zigzag(0)]);
  return Buffer.concat([zigzag(body.length), body]);
}

const GZIP = 1;
const TRANSACTIONAL = 16;
const CONTROL = 32;
const TIMESTAMP = Date.parse('2026-03-01');

/** `damage` is 'codec' for records that are marked as gzip and are not, or 'bit' for a bit that flipped on the disk. */
export function encodeBatch({ first, last, epoch, records, producer = -1, marker, damage }) {
  const checked = Buffer.concat([
    int16.write((producer < 0 ? 0 : TRANSACTIONAL) | (marker ? CONTROL : 0) | (damage === 'codec' ? GZIP : 0)),
    int32.write(last - first),
    ...[TIMESTAMP, TIMESTAMP, producer].map(int64.write),
    int16.write(producer < 0 ? -1 : 0),
    int32.write(-1),
    int32.write(records.length),
    ...records.map((record) => encodeRecord(record, first)),
  ]);
  const crc = int32.write(crc32c(checked));
  if (damage === 'bit') checked[checked.length - 2] ^= 1;
  return Buffer.concat([int64.write(first), sized(int32.write(epoch), int8.write(2), crc, checked)]);
}
