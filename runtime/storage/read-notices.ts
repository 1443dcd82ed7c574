// What this process's reads have to tell the driver besides their rows. Heartbeats carry the outage, and tasks' results the warnings.

const outages = new Map<object, string>();
const warnings = new Set<string>();

export const readNotices = {
  /** With no message, the reader waits no longer. */
  setOutage(reader: object, message: string | undefined): void {
    if (message === undefined) outages.delete(reader);
    else outages.set(reader, message);
  },

  /** That of the reader that has waited longest. */
  outage: (): string | undefined => outages.values().next().value,

  warn(message: string): void {
    warnings.add(message);
  },

  takeWarnings(): string[] {
    const all = [...warnings];
    warnings.clear();
    return all;
  },
};
