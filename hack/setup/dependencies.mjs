// Which of the package's dependencies stay outside the bundle, and the check that `dependencies` lists exactly what ships.

/** These are native, or large and loaded by few jobs. The image installs no others. */
export const EXTERNAL = [
  '@aws-sdk/client-s3',
  '@duckdb/node-bindings',
  '@grpc/grpc-js',
  '@kubernetes/client-node',
  '@platformatic/kafka',
  'apache-arrow',
  'esbuild',
  'mysql2',
  'protobufjs',
];

/** @typedef {import('esbuild').Metafile['inputs']} BundleInputs */

/**
 * @param {string} file
 * @returns {string | undefined} its package's folder, as the lock file names it
 */
const packageFolderOf = (file) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0];

/**
 * @param {BundleInputs} inputs
 * @returns {string[]} their folders
 */
export function bundledPackages(inputs) {
  return [...new Set(Object.keys(inputs).flatMap((file) => packageFolderOf(file) ?? []))].sort();
}

/**
 * @param {BundleInputs} inputs
 * @returns {Set<string>} the packages that our own files import, and the external ones that any file does
 */
function importedPackages(inputs) {
  const names = new Set();
  for (const [file, { imports }] of Object.entries(inputs)) {
    for (const { path, original = path } of imports) {
      const name = /^(@[^/]+\/)?\w[^/:]*(?=\/|$)/.exec(original)?.[0];
      if (name && (!packageFolderOf(file) || EXTERNAL.includes(name))) names.add(name);
    }
  }
  return names;
}

/**
 * @param {BundleInputs} inputs
 * @param {readonly string[]} dependencies
 * @param {Record<string, { dev?: boolean }>} locked The lock file's `packages`.
 * @returns {string[]}
 */
export function dependencyFaults(inputs, dependencies, locked) {
  const imported = importedPackages(inputs);
  const missing = [...imported].filter((name) => !dependencies.includes(name));
  const unused = dependencies.filter((name) => !imported.has(name));
  const devOnly = bundledPackages(inputs).filter((folder) => locked[folder]?.dev);
  return [
    ...missing.map((name) => `${name} ships, so package.json must list it in dependencies.`),
    ...unused.map((name) => `${name} is in dependencies, and nothing that ships imports it.`),
    ...devOnly.map((folder) => `${folder} is bundled, and package-lock.json has it for development only.`),
  ];
}
