// The commands and their flags. Each command's code is loaded only when it runs.
import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { PACKAGE_JSON } from '../common/entry-points.ts';
import { failureOf, WRONG_CALL } from '../common/errors.ts';
import { exitCodeOf, printFailure } from './terminal/failure.ts';

const { version } = JSON.parse(readFileSync(PACKAGE_JSON, 'utf8'));

const program = new Command('quern')
  .description('Runs data analyses from one manifest, here or on Kubernetes.')
  .version(version)
  .exitOverride();

function manifestCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<job.yaml>', 'the manifest of a job or a schedule, or - for standard input')
    .option(
      '--set <path=value>',
      'change a field below spec, such as executors=4; repeatable',
      (one: string, all: string[] = []) => [...all, one],
    );
}

function serverCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('--host <address>', 'the address at which others reach it', '127.0.0.1')
    .option('--port <port>', 'the port of its metrics and routes', '9090');
}

manifestCommand('run', 'run a job on this machine')
  .option('--events <file>', 'write the event log to this new file too, as the run goes')
  .action(async (file, flags) => (await import('./commands/run.ts')).run(file, flags));

manifestCommand('validate', 'check a manifest without reading its data')
  .option('--schema', "print the JSON Schema of the job's params instead")
  .action(async (file, flags) => (await import('./commands/validate.ts')).validate(file, flags));

manifestCommand(
  'explain',
  "print a job's stages and choices: estimated for a manifest, or measured for a run's output folder",
).action(async (file, flags) => (await import('./commands/explain.ts')).explain(file, flags));

manifestCommand('backfill', 'print the AnalysisJobs of past slots of a schedule, for `kubectl apply -f -`')
  .requiredOption('--from <day>', "the day of the first slot, in the schedule's time zone")
  .requiredOption('--to <day>', 'the day of the last')
  .action(async (file, flags) => (await import('./commands/backfill.ts')).backfill(file, flags));

program
  .command('report')
  .description("rebuild a run's report from its event log, and print its advice")
  .argument('<run>', 'an events.jsonl or its folder, local or s3://')
  .option('--out <file>', 'where it goes, or - for standard output (default: report.html, for your account alone)')
  .action(async (place, flags) => (await import('./commands/report.ts')).report(place, flags));

program
  .command('bundle')
  .description('make one file of a script and its npm dependencies')
  .argument('<job.ts>', 'the script')
  .option('--out <file>', 'where it goes, or - for standard output (default: JOB.bundle.js beside the script)')
  .action(async (file, flags) => (await import('./commands/bundle.ts')).bundleScript(file, flags));

program
  .command('generate')
  .description('write mock actions, users, products, cities and ad clicks, or with --rate feed a stream with ad clicks')
  .option('--rows <count>', 'how many actions, or with --rate how many clicks in all')
  .option('--out <folder>', 'where the five folders go, or with --rate the files of clicks')
  .option('--seed <number>', 'the same seed gives the same data', '0')
  .option('--skew <share>', 'the share of rows on the hottest key, from 0 to 1', '0')
  .addOption(new Option('--format <format>', 'the format of the files').choices(['parquet', 'csv']).default('parquet'))
  .addOption(new Option('--rate <count>', 'send this many clicks a second').conflicts(['skew', 'format']))
  .option('--kafka <brokers>', 'send them to Kafka: HOST:PORT,... or YAML with brokers, tls and sasl')
  .option('--topic <name>', 'to this topic (default: clicks)')
  .option('--users <count>', 'from this many users (default: 100000)')
  .option('--fraud <share>', 'with this share from one user in a thousand, on one ad each (default: 0.02)')
  .action(async (flags) =>
    flags.rate === undefined
      ? (await import('./commands/generate.ts')).generate(flags)
      : (await import('./commands/feed.ts')).feed(flags),
  );

program
  .command('console')
  .description('serve the web console, for the manifests in a folder or the prepared jobs of a cluster')
  .argument('[folder]', 'where the manifests are (default: this one)')
  .option('--port <port>', 'its port, or 0 for any that is free', '8080')
  .option('--runs <folder>', "where the folder's runs and their results are kept (default: out/console)")
  .option('--cluster', 'work on the cluster of your kubeconfig, with your own rights')
  .option('--namespaces <names>', "the cluster's namespaces, with commas; empty means all (default: your current one)")
  .addOption(
    new Option(
      '--shared <ca.crt>',
      "serve anyone with a token of this pod's cluster, which has this CA (the chart's pod does)",
    ).conflicts('cluster'),
  )
  .option('--host <address>', 'with --shared, where it listens (default: everywhere)')
  .action(async (folder, flags) => (await import('./commands/console.ts')).webConsole(folder, flags, version));

serverCommand('operator', "run the Kubernetes operator (the chart's pod runs this)")
  .requiredOption('--image <image>', "the default image of jobs' pods")
  .addOption(
    new Option('--image-pull-policy <policy>', 'for that image')
      .choices(['Always', 'IfNotPresent', 'Never'])
      .default('IfNotPresent'),
  )
  .option('--namespaces <names>', 'the namespaces to watch, with commas; none means all', '')
  .option('--queues <yaml>', "a map from each queue's name to its limits on jobs, cpu and memory", '{}')
  .option(
    '--patience <seconds>',
    'how long a job that finds no room keeps its pods, if one ahead of it waits too',
    '30',
  )
  .option('--history-path <folder>', 'where drivers keep their reports: s3://, or a path in their pods')
  .option('--history-volume <yaml>', 'the source of a volume that they mount at that path')
  .option('--pod-annotations <yaml>', "annotations for every job's pods")
  .option('--lease <namespace/name>', 'the Lease that elects the leader among the replicas', 'default/quern-operator')
  .option('--lease-seconds <seconds>', 'how long the others wait for a silent leader', '15')
  .option('--id <name>', "this replica's own name (default: the host's, and a random part)")
  .action(async (flags) => (await import('./commands/operator.ts')).operator(flags));

program
  .command('smoke-test')
  .description('run a small job on the cluster, to see that the operator works (`helm test` runs this)')
  .option('--namespace <name>', 'where the job runs', 'default')
  .option('--spec <yaml>', "fields that replace those of the job's spec", '{}')
  .action(async (flags) => (await import('./commands/operator.ts')).smokeTest(flags));

serverCommand('driver', 'run a driver (the operator starts this)')
  .requiredOption('--launch <file>', "the job's launch file")
  .requiredOption('--scratch <folder>', 'a folder for temporary files')
  .action(async (flags) => (await import('./commands/driver.ts')).driver(flags));

serverCommand('executor', 'run an executor (the operator or `quern run` starts this)')
  .requiredOption('--id <id>', 'its name, unique in the job')
  .requiredOption('--job <name>', "the job's name")
  .option('--schedule <name>', 'the schedule that made the job')
  .requiredOption('--driver <url>', "the driver's address")
  .requiredOption('--scratch <folder>', 'a folder for shuffle files and spill')
  .requiredOption('--slots <count>', 'how many tasks it runs at once')
  .requiredOption('--memory <bytes>', 'its whole memory')
  .requiredOption('--time-zone <zone>', "the job's time zone")
  .option('--attached', 'end when standard input closes')
  .action(async (flags) => (await import('./commands/executor.ts')).executor(flags));

// A reader such as `head` may hang up early, and that is no reason to fail a job.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : WRONG_CALL;
  else {
    printFailure(failureOf(error));
    process.exitCode = exitCodeOf(failureOf(error));
  }
}

// A script may have left a timer or a connection open. Output that a slow reader has not taken yet is waited for.
process.stdout.write('', () => process.stderr.write('', () => setTimeout(() => process.exit(), 2000).unref()));
