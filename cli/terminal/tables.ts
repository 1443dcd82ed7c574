// The first rows of each result, as text tables.
import stringWidth from 'string-width';
import { counted } from '../../common/words.ts';
import type { Preview } from '../../runtime/run/index.ts';
import { printable } from './printable.ts';

const WIDEST_CELL = 40;
const GAP = '  ';
const NUMERIC = /INT|DOUBLE|FLOAT|DECIMAL/;

interface TextColumn {
  readonly heading: string;
  readonly cells: readonly string[];
  readonly alignsRight: boolean;
}

function cellOf(value: unknown, type: string): string {
  if (value === null || value === undefined) return '';
  if (type === 'DOUBLE' && typeof value === 'number') return value.toFixed(4);
  const characters = [...printable(typeof value === 'object' ? JSON.stringify(value) : String(value))];
  return characters.length > WIDEST_CELL ? `${characters.slice(0, WIDEST_CELL - 1).join('')}…` : characters.join('');
}

function textColumns({ columns, rows }: Preview): TextColumn[] {
  const across = columns.map(({ name, type }) => ({
    heading: printable(name),
    cells: rows.map((row) => cellOf(row[name], type)),
    alignsRight: NUMERIC.test(type),
  }));
  if (rows.length !== 1 || columns.length < 8) return across;
  // One wide row reads better downwards.
  return [
    { heading: 'column', cells: across.map(({ heading }) => heading), alignsRight: false },
    { heading: 'value', cells: across.flatMap(({ cells }) => cells), alignsRight: true },
  ];
}

function padded({ heading, cells, alignsRight }: TextColumn): string[] {
  const width = Math.max(...[heading, ...cells].map((text) => stringWidth(text)));
  const pad = (text: string): string => {
    const space = ' '.repeat(width - stringWidth(text));
    return alignsRight ? space + text : text + space;
  };
  return [pad(heading), '─'.repeat(width), ...cells.map(pad)];
}

/** Columns that would wrap at `width` are named below the table instead. */
function renderTable(preview: Preview, width: number): string {
  const { name, rows, totalRows } = preview;
  const title = `${printable(name)} (${rows.length > 0 && rows.length < totalRows ? `first ${rows.length} of ` : ''}${counted(totalRows, 'row')})`;
  if (rows.length === 0) return `${title}\n`;
  const columns = textColumns(preview);
  let used = -GAP.length;
  const shown = columns.map(padded).filter((lines, index) => {
    used += GAP.length + stringWidth(lines[0] ?? '');
    return index === 0 || used <= width;
  });
  const lines = (shown[0] ?? []).map((_, line) =>
    shown
      .map((column) => column[line])
      .join(GAP)
      .trimEnd(),
  );
  const hidden = columns.slice(shown.length).map(({ heading }) => heading);
  return `${[title, ...lines, ...(hidden.length > 0 ? [`Not shown: ${hidden.join(', ')}`] : [])].join('\n')}\n`;
}

export function printTables(previews: readonly Preview[], accumulators: Readonly<Record<string, unknown>> = {}): void {
  const width = process.stdout.columns || Number.POSITIVE_INFINITY;
  for (const preview of previews) process.stdout.write(`${renderTable(preview, width)}\n`);
  for (const [name, value] of Object.entries(accumulators)) {
    process.stdout.write(`${printable(`${name} = ${JSON.stringify(value)}`).replace(/(?<=^.{500}).+/su, '…')}\n`);
  }
}
