// Maps the stack of an error in a bundle to locations in the script's own files, by the bundle's source map.
import { SourceMap } from 'node:module';

const MOST_PLACES = 5;

/** The lines to show below the error's message, innermost first. Nothing of Quern's own code is among them. */
export function placesIn(stack: string, bundle: { readonly id: string; readonly code: string }): string[] {
  const frames = [
    ...stack.matchAll(new RegExp(String.raw`^\s+at (?:(.*) \()?.*${bundle.id}\.mjs:(\d+):(\d+)\)?$`, 'gm')),
  ];
  if (frames.length === 0) return [];
  const encoded = bundle.code.slice(bundle.code.lastIndexOf('base64,') + 'base64,'.length);
  const map = new SourceMap(JSON.parse(Buffer.from(encoded, 'base64').toString()));
  const places = frames.flatMap(([, caller, line, column]) => {
    const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
    if (!('originalSource' in entry)) return [];
    const place = `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
    const name = caller?.replace(/^(async |Object\.)+/, '');
    return [name && name !== '<anonymous>' ? `at ${name} (${place})` : `at ${place}`];
  });
  // A fault deep in a package still shows which of the script's lines led there.
  const own = places.filter((place, index) => index < 2 || !place.includes('node_modules/'));
  return own.slice(0, MOST_PLACES);
}
