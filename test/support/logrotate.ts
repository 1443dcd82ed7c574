// A server's log under the real logrotate, which runs with a configuration and a state file of its own.
import { execFile, execFileSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished, vi } from 'vitest';
import { folderWith } from './folder.ts';
import { ROOT } from './quern.ts';

let program = '';
const second = () => Math.floor(Date.now() / 1000);

export class RotatedLog {
  #folder = folderWith();
  #flags;
  #file;
  #held;
  #lastSecond = 0;

  /** `directives` are logrotate's. Without `appends` the writer keeps its own offset, as after a shell's `>`. */
  constructor(path, directives, { appends = true } = {}) {
    program ||= execFileSync(join(ROOT, 'hack/services/fetch-logrotate.sh'), { encoding: 'utf8' }).trim();
    this.path = path;
    this.directives = directives;
    // The usual date would allow one rotation a day.
    const lines = ['rotate 99', 'dateformat -%Y%m%d-%s', ...directives];
    writeFileSync(join(this.#folder, 'config'), `"${path}" {\n${lines.join('\n')}\n}\n`, { mode: 0o600 });
    mkdirSync(dirname(path), { recursive: true });
    this.#flags = appends ? 'a' : 'w';
    this.#file = openSync(path, this.#flags);
    onTestFinished(() => closeSync(this.#file));
  }

  /** Else logrotate itself loses what is written between its copy, or its gzip, and the end of the rotation. */
  get takesWritesInRotation() {
    const has = (directive) => this.directives.includes(directive);
    return !has('copytruncate') && (!has('compress') || has('delaycompress'));
  }

  write(text) {
    if (this.#held) this.#held.push(text);
    else writeSync(this.#file, text);
  }

  /** `beforeReopening` runs while the writer still has the renamed file open. */
  async rotate(beforeReopening = () => undefined) {
    if (this.directives.includes('dateext'))
      await vi.waitUntil(() => second() > this.#lastSecond, { timeout: 60_000, interval: 20 });
    if (!this.takesWritesInRotation) this.#held = [];
    await promisify(execFile)(program, ['--force', '--state', 'state', 'config'], { cwd: this.#folder });
    this.#lastSecond = second();
    await beforeReopening();
    if (!this.directives.includes('copytruncate')) {
      closeSync(this.#file);
      this.#file = openSync(this.path, this.#flags);
    }
    const held = this.#held ?? [];
    this.#held = undefined;
    this.write(held.join(''));
  }
}
