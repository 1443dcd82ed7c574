// Chooses the encoding for a pair of a DuckDB type and a MySQL column.
import { cast } from '../../../kernel/sql.ts';
import { isBinary, isSpatial } from '../catalogue.ts';
import type { Encoding, TypePair } from './encoding.ts';
import { isNumeric, numberEncoding } from './numbers.ts';
import { binaryEncoding, jsonEncoding, memberEncoding, parsedEncoding, textEncoding } from './strings.ts';
import { datetimeEncoding, timeEncoding } from './times.ts';

/** Nothing, if the column can hold no value of that type. */
export function encodingOf(pair: TypePair): Encoding | undefined {
  const { value, type, stored } = pair;
  if (type === '"NULL"') return { text: cast(value, 'VARCHAR'), notation: 'string', losses: [] };
  if (isNumeric(stored)) return numberEncoding(pair);
  if (isBinary(stored) || (isSpatial(stored) && type === 'BLOB')) return binaryEncoding(pair);
  if (/char$|text$/.test(stored.type)) return textEncoding(pair);
  switch (stored.type) {
    case 'date':
    case 'datetime':
    case 'timestamp':
      return datetimeEncoding(pair);
    case 'time':
      return timeEncoding(pair);
    case 'enum':
    case 'set':
      return memberEncoding(pair);
    case 'json':
      return jsonEncoding(pair);
    case 'uuid':
    case 'inet4':
    case 'inet6':
      return parsedEncoding(pair);
    default:
      return undefined;
  }
}
