// The console's runs on a laptop. Each is a `quern run` with a folder of its own, which outlasts the console.
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, createReadStream, existsSync, mkdirSync, openSync } from 'node:fs';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { report as reportSchema } from '../../api/report.ts';
import { EVENTS, FAILED, progressOf, type ReplayedRun, RUN, replay, shownPhase } from '../../runtime/observe/index.ts';
import { ConsoleError, MOST_RUNS, params, type RunEntry, runSuffix } from '../backend.ts';

const REQUEST_VERSION = 1;
const REQUEST = 'request.json';
const LOG = 'stderr.log';
const RESULTS = 'results';
const STOPPED = 'stopped';
const RUN_ID = /^\d{8}-\d{6}-[a-z0-9]{4}$/;
const MOST_AT_ONCE = 4;
const GRACE_MS = 60_000;

const request = z.object({
  version: z.literal(REQUEST_VERSION),
  job: z.string(),
  name: z.string(),
  params,
  startTime: z.string(),
  pid: z.int().positive().optional(),
});
type Request = z.output<typeof request>;

const outcome = reportSchema.omit({ progress: true, executorsReady: true });

const parsedFile = <T>(schema: z.ZodType<T>, path: string): Promise<T | undefined> =>
  readFile(path, 'utf8')
    .then((text) => schema.parse(JSON.parse(text)))
    .catch(() => undefined);

interface Child {
  readonly job: string;
  readonly child: ChildProcess;
  readonly ended: Promise<unknown>;
}

function isAlive(pid: number | undefined): boolean {
  try {
    return pid !== undefined && process.kill(pid, 0);
  } catch {
    return false;
  }
}

export class FolderRuns {
  readonly #folder: string;
  readonly #command: readonly string[];
  readonly #children = new Map<string, Child>();

  /** `command` is the program and the first arguments of `quern`. */
  constructor(folder: string, command: readonly string[]) {
    this.#folder = folder;
    this.#command = command;
  }

  resultsOf(id: string): string {
    return join(this.#folder, id, RESULTS);
  }

  /** The values of `--set` for a run. Its results are in Parquet, which keeps every value as it is. */
  settingsFor(given: Request['params'], id = 'next'): string[] {
    return [
      `params=${JSON.stringify(given)}`,
      `output.path=${JSON.stringify(this.resultsOf(id))}`,
      'output.format=parquet',
    ];
  }

  /** Two runs of a job that `hasCheckpoint` would take it from each other. */
  async start(file: string, asked: Pick<Request, 'job' | 'name' | 'params'>, hasCheckpoint: boolean): Promise<string> {
    if (this.#children.size >= MOST_AT_ONCE)
      throw new ConsoleError(429, `${MOST_AT_ONCE} runs are under way already. Wait for one to end, or stop it.`);
    if (hasCheckpoint && [...this.#children.values()].some(({ job }) => job === asked.job))
      throw new ConsoleError(
        409,
        'This job is running already, and two runs cannot share its checkpoint. Stop that one first.',
      );
    const id = runSuffix();
    const folder = join(this.#folder, id);
    // With no pause, so that two requests cannot both pass those checks.
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const log = openSync(join(folder, LOG), 'w');
    const [program = '', ...first] = this.#command;
    const flags = this.settingsFor(asked.params, id).map((setting) => `--set=${setting}`);
    const child = spawn(program, [...first, 'run', file, ...flags, `--events=${join(folder, EVENTS)}`], {
      stdio: ['ignore', 'ignore', log],
    });
    closeSync(log);
    const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
    this.#children.set(id, { job: asked.job, child, ended: ended.then(() => this.#children.delete(id)) });
    const stored: Request = { version: REQUEST_VERSION, ...asked, startTime: new Date().toISOString(), pid: child.pid };
    await writeFile(join(folder, REQUEST), JSON.stringify(stored));
    return id;
  }

  async list(): Promise<RunEntry[]> {
    const ids = (await readdir(this.#folder).catch(() => []))
      .filter((id) => RUN_ID.test(id))
      .sort()
      .slice(-MOST_RUNS);
    const entries: RunEntry[] = [];
    for (const id of ids)
      entries.push(
        ...(await this.entry(id).then(
          (entry) => [entry],
          () => [],
        )),
      );
    return entries.sort((a, b) => b.startTime.localeCompare(a.startTime));
  }

  async entry(id: string): Promise<RunEntry> {
    const asked = RUN_ID.test(id) && (await parsedFile(request, join(this.#folder, id, REQUEST)));
    if (!asked) throw new ConsoleError(404, `There is no run ${id}.`);
    // This is asked first, since the process may end while its files are read.
    const isActive = this.#children.has(id);
    const report = isActive ? (await this.log(id))?.report : undefined;
    const known = isActive
      ? { ...report, phase: report?.phase === 'Starting' || !report ? 'Starting' : 'Running' }
      : await this.#outcomeOf(id, asked);
    return { message: report && progressOf(report), ...known, ...asked, id, isActive };
  }

  log(id: string): Promise<ReplayedRun | undefined> {
    return replay(createReadStream(join(this.#folder, id, EVENTS)), EVENTS).catch(() => undefined);
  }

  /** A stream ends its batch first. A script that loops handles no signal, and is killed. */
  async stop(id: string): Promise<void> {
    const { child, ended } = this.#children.get(id) ?? {};
    if (!child || child.killed) return;
    child.kill('SIGTERM');
    const force = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
    void ended?.then(() => clearTimeout(force));
    // One that has only just started ends with no word.
    await writeFile(join(this.#folder, id, STOPPED), '').catch(() => undefined);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#children.keys()].map((id) => this.stop(id)));
    await Promise.all([...this.#children.values()].map(({ ended }) => ended));
  }

  async #outcomeOf(id: string, { pid }: Request): Promise<Partial<RunEntry> & Pick<RunEntry, 'phase'>> {
    const stored =
      (await parsedFile(outcome, join(this.resultsOf(id), FAILED, RUN))) ??
      (await parsedFile(outcome, join(this.resultsOf(id), RUN)));
    const report = stored?.completionTime ? stored : (await this.log(id))?.report;
    if (report?.completionTime) return { ...report, phase: shownPhase(report) };
    if (existsSync(join(this.#folder, id, STOPPED))) return { ...report, phase: 'Stopped' };
    if (isAlive(pid)) return { ...report, phase: 'Running', message: `Another console started it, as process ${pid}.` };
    const lastLines = (await readFile(join(this.#folder, id, LOG), 'utf8').catch(() => '')).trim().slice(-1000);
    const failure = { reason: 'DriverLost', message: `The run left no outcome. ${lastLines}`.trim() };
    return { ...report, phase: 'Failed', failure };
  }
}
