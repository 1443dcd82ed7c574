// The trial's file source: the logs of several servers, each under logrotate.
import { join } from 'node:path';
import { logOf } from '../ads.ts';
import { RotatedLog } from '../logrotate.ts';

const DIRECTIVES = ['create', 'copytruncate', 'compress', 'delaycompress', 'dateext'];
export const LOG_FAULTS = [
  ...DIRECTIVES.map((directive) => `logs: rotation with ${directive}`),
  'logs: rotation with no driver',
  'logs: generation that no driver saw',
  'logs: write to a renamed log',
  'logs: writer without O_APPEND',
  'logs: half a line',
];

function drawServer({ draws, folder, note }, name) {
  const mode = draws.pick(['create', 'copytruncate']);
  const compression = draws.pick([[], ['compress'], ['compress', 'delaycompress']]);
  const directives = [mode, ...compression, ...(draws.oneIn(5) ? ['dateext'] : [])];
  const appends = mode === 'create' || !draws.oneIn(3);
  note(`${name}: ${directives.join(' ')}${appends ? '' : ', written without O_APPEND'}`);
  return { name, appends, log: new RotatedLog(join(folder, name), directives, { appends }), unfinished: null };
}

export function startLogs(run) {
  const { draws, ledger, note, fired } = run;
  const [pattern, path] = draws.pick([
    ['logs/web#.log', 'logs/*.log'],
    ['logs/web#.log', 'logs/*.log*'],
    ['logs/web#.log', 'logs'],
    ['logs/web#/clicks.log', 'logs/*/clicks.log'],
  ]);
  const servers = Array.from({ length: draws.between(2, 3) }, (_, index) =>
    drawServer(run, pattern.replace('#', index)),
  );

  function finishLine(server) {
    if (!server.unfinished) return;
    server.log.write(server.unfinished.rest);
    ledger.arrived(server.unfinished.rows, server.name);
    server.unfinished = null;
  }
  function write(server, rows) {
    finishLine(server);
    server.log.write(logOf(rows.map(({ line }) => line)));
    ledger.arrived(rows, server.name);
  }
  const someRows = () => ledger.make(draws.between(3, 12), ledger.advance(0.02));

  /** The log has just grown, so it most likely has an unread end. */
  async function rotate(server) {
    const { log, name, appends } = server;
    note(`rotate ${name}`);
    write(server, someRows());
    await log.rotate(() => {
      if (!log.takesWritesInRotation) return;
      write(server, someRows());
      fired('logs: write to a renamed log');
    });
    write(server, someRows());
    for (const directive of log.directives) fired(`logs: rotation with ${directive}`);
    if (!appends) fired('logs: writer without O_APPEND');
    if (!run.driver) fired('logs: rotation with no driver');
  }
  async function rotateTwice(server) {
    await rotate(server);
    await rotate(server);
    if (!run.driver) fired('logs: generation that no driver saw');
  }
  /** A line that lacks only its last digit and its break would be a good click of another ad. */
  async function writeHalfLine(server) {
    note(`write half a line to ${server.name}`);
    write(server, someRows());
    const [row] = ledger.make(1, ledger.advance(0));
    const line = `${row.line}7`;
    const cut = draws.pick([row.line.length, draws.between(1, row.line.length)]);
    server.log.write(line.slice(0, cut));
    server.unfinished = { rows: [{ ...row, line }], rest: `${line.slice(cut)}\n` };
    await run.driver?.hasRead(ledger.rows.length);
    if (run.driver) fired('logs: half a line');
  }
  const nextFault = draws.deck([rotate, rotate, rotateTwice, writeHalfLine]);

  return {
    input: { path },
    lanes: () => servers.map((server) => ({ name: server.name, write: (rows) => write(server, rows) })),
    disturb: () => nextFault()(draws.pick(servers)),
    settle: () => servers.forEach(finishLine),
  };
}
