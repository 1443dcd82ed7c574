// What a process that runs tasks serves of them and of its memory.

import { TASK_PHASES } from '../../api/task-time.ts';
import type { Metrics } from '../../common/metrics.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { bytesWritten } from '../protocol/block-lists.ts';
import type { CacheReads, TaskResult } from '../protocol/rpc.ts';

const SOURCES: readonly (keyof CacheReads)[] = ['memory', 'disk', 'remote'];

export function serveMemory(metrics: Metrics, kernel: Kernel, memoryBytes: number): void {
  metrics.get('quern_memory_limit_bytes').set(memoryBytes);
  metrics.beforeScrape(async () => {
    metrics.get('quern_duckdb_memory_limit_bytes').set(kernel.limitBytes);
    metrics.get('quern_duckdb_memory_bytes').set(await kernel.usedBytes());
  });
}

/** A counter that first appears with a value shows no increase, so each series begins at 0. */
export function startCounting(metrics: Metrics, slots: number): void {
  metrics.get('quern_slots').set(slots);
  for (const phase of TASK_PHASES) metrics.get('quern_task_seconds_total').inc({ phase }, 0);
  for (const source of SOURCES) metrics.get('quern_cache_reads_total').inc({ source }, 0);
}

export function countTask(metrics: Metrics, result: TaskResult): void {
  metrics.get('quern_input_rows_total').inc(totalOf(result.inputs, 'rows'));
  metrics.get('quern_shuffle_write_bytes_total').inc(bytesWritten(result.blocks));
  metrics.get('quern_shuffle_spill_bytes_total').inc(result.spillBytes);
  metrics.get('quern_task_duration_seconds').observe(result.seconds);
  for (const phase of TASK_PHASES) metrics.get('quern_task_seconds_total').inc({ phase }, result.phases[phase]);
  for (const source of SOURCES) metrics.get('quern_cache_reads_total').inc({ source }, result.cacheReads[source]);
}
