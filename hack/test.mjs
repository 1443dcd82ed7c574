// `npm test`: sets the project up and runs the tiers that this machine can. Tier names as arguments pick some.
import { spawnSync } from 'node:child_process';
import { delimiter, dirname, join } from 'node:path';
import { die, ROOT, run, succeeds } from './setup/commands.mjs';
import { installAndBuild } from './setup/install.mjs';
import { condaProgram, findChromium, modernNode, NO_MODERN_NODE } from './setup/tools.mjs';

const TIERS = ['unit', 'engine', 'browser', 'services', 'upgrade', 'mariadb', 'spark', 'package', 'api', 'cluster'];
/** MariaDB repeats the tests of MySQL, which CI has no time for. */
const USUAL_TIERS = TIERS.filter((tier) => tier !== 'mariadb');
const CLUSTER = join(ROOT, 'hack/cluster/cluster.sh');
const isCi = process.env.CI === 'true';
const named = process.argv.slice(2).filter((word) => TIERS.includes(word));
const vitestArguments = process.argv.slice(2).filter((word) => !TIERS.includes(word));
const picksTags = vitestArguments.some((word) => word.startsWith('--tagsFilter'));

installAndBuild();
const node = modernNode();
const env = {
  ...process.env,
  PATH: [dirname(node ?? process.execPath), process.env.PATH].join(delimiter),
  QUERN_HOST_NODE: process.execPath,
  CLUSTER_NAME: 'test',
  // The tests start the command about a thousand times.
  NODE_COMPILE_CACHE: join(ROOT, 'build/compiled'),
};

/** @returns {boolean} */
function hasServers() {
  return Boolean(
    condaProgram('mysql-8.4', 'mysql-server=8.4', 'mysqld') && condaProgram('minio', 'minio-server', 'minio'),
  );
}

/**
 * @param {string} program
 * @returns {boolean}
 */
function fetches(program) {
  return run(join(ROOT, `hack/services/fetch-${program}.sh`), [], { stdio: ['ignore', 'ignore', 2] }) === 0;
}

/** @returns {boolean} Only CI installs one, since that changes the system. */
function hasBrowser() {
  if (!findChromium() && isCi && process.getuid?.() === 0) {
    const install = 'apt-get -qq update && apt-get -qq install -y --no-install-recommends chromium fonts-dejavu-core';
    run('sh', ['-c', install], { stdio: ['ignore', 'ignore', 2], env: { ...env, DEBIAN_FRONTEND: 'noninteractive' } });
  }
  return findChromium() !== undefined;
}

/**
 * @param {string} tier
 * @returns {string | undefined} why the tier cannot run here
 */
function obstacle(tier) {
  if (tier === 'browser' && !hasBrowser()) return 'it needs Chromium or Chrome on the PATH, or its path in CHROMIUM';
  if (tier === 'services') return servicesObstacle();
  if (tier === 'mariadb' && !fetches('mariadb')) return "it needs MariaDB, or Debian's apt-get to fetch that";
  if (tier === 'spark' && !hasSpark()) return 'it needs micromamba to fetch Spark and MySQL';
  if (tier === 'package' && !hasOldNode()) return 'it needs git, and micromamba to fetch Node 20 and actionlint';
  if (tier === 'api' && !hasApiServer()) return 'it needs Linux, and micromamba to fetch Kubernetes and Helm';
  if (tier === 'upgrade') return upgradeObstacle();
  return tier === 'cluster' ? clusterObstacle() : undefined;
}

/** @returns {string | undefined} */
function servicesObstacle() {
  if (!hasServers()) return 'it needs micromamba to fetch MySQL, MinIO and librdkafka';
  return debianObstacle('promtool') ?? debianObstacle('logrotate');
}

/** @returns {string | undefined} */
function upgradeObstacle() {
  if (!hasServers()) return 'it needs micromamba to fetch MySQL, MinIO and librdkafka';
  if (!fetches('release')) return "it needs git's history and the npm registry, to build the last release";
  return debianObstacle('logrotate');
}

/**
 * @param {string} program
 * @returns {string | undefined}
 */
function debianObstacle(program) {
  return fetches(program) ? undefined : `it needs ${program}, or Debian's apt-get to fetch that`;
}

/** @returns {boolean} */
function hasOldNode() {
  return succeeds('git', ['--version']) && Boolean(condaProgram('node-20', 'nodejs=20', 'node'));
}

/** @returns {boolean} */
function hasSpark() {
  return hasServers() && fetches('spark');
}

/** @returns {boolean} */
function hasApiServer() {
  return process.platform === 'linux' && Boolean(node && condaProgram('helm-3', 'kubernetes-helm=3', 'helm'));
}

/** @returns {string | undefined} */
function clusterObstacle() {
  if (!isCi && !named.includes('cluster')) return 'it may install system packages. Run `npm run test:cluster`';
  if (!node) return NO_MODERN_NODE;
  // Its tests may run in a network of their own, from where nothing can be fetched.
  if (!hasServers() || !condaProgram('prometheus', 'prometheus', 'prometheus') || !fetches('promtool'))
    return 'it needs micromamba to fetch MySQL, MinIO and Prometheus, and promtool or apt-get';
  if (picksTags && !fetches('spark')) return 'its slow tests need micromamba to fetch Spark';
  const { status, stderr } = spawnSync(CLUSTER, ['check'], { env, encoding: 'utf8' });
  return status === 0 ? undefined : stderr?.trim() || 'it needs bash';
}

/**
 * @param {readonly string[]} tiers
 * @returns {string[]}
 */
function vitest(tiers) {
  const projects = tiers.map((tier) => `--project=${tier}`);
  const tags = picksTags ? [] : ['--tagsFilter=!slow'];
  return [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', ...projects, ...tags, ...vitestArguments];
}

/** @returns {number} */
function runOnCluster() {
  process.on('SIGINT', () => undefined); // Ctrl-C stops the tests, and the cluster is still taken down.
  run(CLUSTER, ['down'], { env });
  const code =
    run(CLUSTER, ['start'], { env }) ||
    run(CLUSTER, ['exec', node ?? process.execPath, ...vitest(['cluster'])], { env });
  return run(CLUSTER, ['down'], { env }) || code;
}

const tiers = (named.length > 0 ? named : USUAL_TIERS).map((tier) => ({ tier, skipped: obstacle(tier) }));
const skips = tiers.flatMap(({ tier, skipped }) => (skipped ? [`Skipped the ${tier} tier: ${skipped}.`] : []));
if (skips.length > 0 && (isCi || named.length > 0)) die(skips.join('\n'));

const chosen = tiers.filter(({ skipped }) => !skipped).map(({ tier }) => tier);
const local = chosen.filter((tier) => tier !== 'cluster');
const codes = [
  local.length > 0 ? run(node ?? process.execPath, vitest(local), { env }) : 0,
  chosen.includes('cluster') ? runOnCluster() : 0,
];
for (const skip of skips) console.error(skip);
if (!picksTags) console.error('The slow tests and the mariadb tier are left to hack/slow-tests.sh.');
process.exitCode = Math.max(...codes);
