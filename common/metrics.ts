// One process's Prometheus registry, filled from the catalogue, with its garbage collection and memory measured.
import { PerformanceObserver } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { METRICS, type MetricDefinition, type MetricName, type ProcessRole } from './metric-catalogue.ts';

type Instruments = { counter: Counter; gauge: Gauge; histogram: Histogram };

/** A figure that takes longer keeps its last value. */
const REFRESH_MS = 2000;

export interface Heap {
  readonly usedBytes: number;
  readonly limitBytes: number;
}

/** What one process has used so far. */
export interface Usage {
  readonly gcSeconds: number;
  readonly peakMemoryBytes: number;
}

export function jobLabels(job: string, schedule: string | undefined): Record<string, string> {
  return { analysis_job: job, ...(schedule && { schedule }) };
}

export class Metrics {
  readonly #registry = new Registry();
  readonly #observer: PerformanceObserver;
  readonly #refreshers: (() => unknown)[] = [];
  #gcSeconds = 0;

  constructor(role: ProcessRole, labels: Readonly<Record<string, string>> = {}) {
    this.#registry.setDefaultLabels(labels);
    for (const [name, definition] of Object.entries<MetricDefinition>(METRICS)) {
      if (definition.servedBy.includes(role) && !definition.isOfStream) this.#register(name, definition);
    }
    this.#observer = new PerformanceObserver((list) => {
      for (const entry of list.getEntries()) this.recordPause(entry.duration / 1000);
    });
    this.#observer.observe({ entryTypes: ['gc'] });
    this.beforeScrape(() => {
      const { used_heap_size: usedBytes, heap_size_limit: limitBytes } = getHeapStatistics();
      this.recordHeap('main', { usedBytes, limitBytes });
      this.get('quern_resident_memory_bytes').set(process.memoryUsage.rss());
    });
  }

  get<N extends MetricName>(name: N): Instruments[(typeof METRICS)[N]['type']] {
    return this.#registry.getSingleMetric(name) as Instruments[(typeof METRICS)[N]['type']];
  }

  addStreamMetrics(): void {
    for (const [name, definition] of Object.entries<MetricDefinition>(METRICS)) {
      if (definition.isOfStream) this.#register(name, definition);
    }
  }

  beforeScrape(refresh: () => unknown): void {
    this.#refreshers.push(refresh);
  }

  async scrape(): Promise<{ contentType: string; body: string }> {
    const refreshed = Promise.allSettled(this.#refreshers.map((refresh) => refresh()));
    await Promise.race([refreshed, sleep(REFRESH_MS, undefined, { ref: false })]);
    return { contentType: this.#registry.contentType, body: await this.#registry.metrics() };
  }

  /** Of this thread, or of a worker. */
  recordPause(seconds: number): void {
    this.#gcSeconds += seconds;
    this.get('quern_gc_seconds_total').inc(seconds);
    this.get('quern_gc_pause_seconds').observe(seconds);
  }

  recordHeap(thread: 'main' | 'worker', { usedBytes, limitBytes }: Heap): void {
    this.get('quern_heap_used_bytes').set({ thread }, usedBytes);
    this.get('quern_heap_limit_bytes').set({ thread }, limitBytes);
  }

  usage(): Usage {
    return { gcSeconds: this.#gcSeconds, peakMemoryBytes: process.resourceUsage().maxRSS * 1024 };
  }

  close(): void {
    this.#observer.disconnect();
  }

  #register(name: string, { type, help, labels = [], buckets = [] }: MetricDefinition): void {
    const options = { name, help, labelNames: labels, registers: [] };
    if (type === 'histogram') this.#registry.registerMetric(new Histogram({ ...options, buckets: [...buckets] }));
    else this.#registry.registerMetric(type === 'counter' ? new Counter(options) : new Gauge(options));
  }
}
