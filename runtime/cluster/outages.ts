// The outages that a job's processes are waiting out in the middle of their reads.

type Listener = (message: string | undefined) => void;

export class Outages {
  readonly #byProcess = new Map<string, string>();
  #listener: Listener | undefined;

  /** It is told of each change of the oldest outage, and `undefined` once the last has ended. */
  listen(listener: Listener): void {
    this.#listener = listener;
  }

  report(process: string, message: string | undefined): void {
    const before = this.#oldest();
    if (message === undefined) this.#byProcess.delete(process);
    else this.#byProcess.set(process, message);
    if (this.#oldest() !== before) this.#listener?.(this.#oldest());
  }

  #oldest(): string | undefined {
    return this.#byProcess.values().next().value;
  }
}
