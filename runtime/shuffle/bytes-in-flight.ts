// Bounds the bytes that an executor fetches at once, as Spark's maxBytesInFlight does: a first-come weighted semaphore.

export class BytesInFlight {
  readonly #waiting: { readonly size: number; readonly limit: number; readonly start: () => void }[] = [];
  #used = 0;

  /** Work that is larger than the limit runs alone. */
  async within<T>(size: number, limit: number, work: () => Promise<T>): Promise<T> {
    await new Promise<void>((start) => {
      this.#waiting.push({ size, limit, start });
      this.#admit();
    });
    try {
      return await work();
    } finally {
      this.#used -= size;
      this.#admit();
    }
  }

  #admit(): void {
    for (
      let [next] = this.#waiting;
      next && (this.#used === 0 || this.#used + next.size <= next.limit);
      [next] = this.#waiting
    ) {
      this.#waiting.shift();
      this.#used += next.size;
      next.start();
    }
  }
}
