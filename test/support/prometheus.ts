// Reads Prometheus's text format.

/** The values of a metric's series, of those that carry all the given labels. */
export function valuesIn(text, name, labels = {}) {
  const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  return text
    .split('\n')
    .filter((line) => line.startsWith(`${name}{`) && wanted.every((pair) => line.includes(pair)))
    .map((line) => Number(line.split(' ').at(-1)));
}
