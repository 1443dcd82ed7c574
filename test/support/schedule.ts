// A schedule in memory and on a clock of its own, driven by the operator's pure decisions.
import { decideSchedule } from '../../operator/schedule/decide.ts';

export const HOUR_MS = 3_600_000;

export function scheduleFrom(start, spec, name = 'nightly') {
  const metadata = { name, namespace: 'shop', uid: 'uid', generation: 1, creationTimestamp: start };
  const jobTemplate = { spec: { analysis: 'session', mockData: {} } };
  const schedule = { kind: 'ScheduledAnalysisJob', metadata, spec: { jobTemplate, ...spec } };
  const state = { now: Date.parse(start), jobs: [], made: [], notices: [], schedule };
  const exists = (wanted) => state.jobs.some((job) => job.metadata.name === wanted);
  const pass = () => {
    const decision = decideSchedule({ schedule, jobs: state.jobs, exists, now: new Date(state.now) });
    const { status, create, replace = [], expired, events = [], recheckMs } = decision;
    schedule.status = status;
    state.notices.push(...events);
    state.jobs = state.jobs.filter((job) => !replace.includes(job) && !expired.includes(job));
    if (create)
      for (const list of [state.jobs, state.made])
        list.push({ ...create, metadata: { ...create.metadata, generation: 1 } });
    return create || replace.length > 0 ? pass() : recheckMs;
  };
  return Object.assign(state, {
    /** It wakes only when the decision has asked for that. */
    run(hours) {
      const end = state.now + hours * HOUR_MS;
      for (let wait = pass(); state.now + wait <= end; wait = pass()) state.now += wait;
      state.now = end;
      return state;
    },
    sleep: (hours) => Object.assign(state, { now: state.now + hours * HOUR_MS }),
    edit(fields) {
      Object.assign(schedule.spec, fields);
      metadata.generation++;
      return state.run(0);
    },
    finish(phase, more = {}) {
      for (const job of state.jobs)
        job.status ??= { phase, completionTime: new Date(state.now).toISOString(), ...more };
      return state.run(0);
    },
    slots: () => state.made.map((job) => job.spec.runTime),
  });
}
