// The table that says which attempt wrote a task's rows. It changes in the same transaction as they do.
// A user without rights to it does without it: a retry then writes the same rows again.

import { type Committed, commitRecord, recordOf, recordText } from '../../catalog/commit-record.ts';
import { type MysqlSession, unlessDenied } from './connection.ts';
import { STATEMENT_LENGTH } from './row-writer.ts';
import { createIfMissing } from './table-creation.ts';

export const COMMITS = 'quern_commit';

const COLUMNS = `
  task_id BIGINT NOT NULL PRIMARY KEY, run_id VARCHAR(100) NOT NULL, record MEDIUMTEXT NOT NULL, KEY (run_id)`;

/** Outside any transaction, which a new table would end. */
export async function prepareCommits(session: MysqlSession): Promise<void> {
  await unlessDenied(createIfMissing(session, COMMITS, COLUMNS));
}

export async function recordCommit(session: MysqlSession, outcome: Committed): Promise<void> {
  const text = recordText(outcome);
  if (text.length > STATEMENT_LENGTH) return;
  await unlessDenied(session.change(`REPLACE INTO ${COMMITS} VALUES (?, ?, ?)`, [outcome.taskId, outcome.runId, text]));
}

export async function findCommit(session: MysqlSession, attempts: readonly string[]): Promise<Committed | undefined> {
  const rows = await unlessDenied(session.select(`SELECT record FROM ${COMMITS} WHERE run_id IN (?)`, [attempts]));
  return recordOf(commitRecord, rows?.[0]?.record, attempts);
}
