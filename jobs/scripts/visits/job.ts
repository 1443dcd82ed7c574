// A stream of page views: views of each page in windows of five minutes, and when each visitor was first and last seen.
import { defineJob, sql } from 'quern';

export default defineJob({
  stream: {
    input: 'views',
    state: {
      page_views: { key: { start: 'timestamp', page: 'varchar' }, values: { views: 'bigint' } },
      visitors: { key: { visitor: 'varchar' }, values: { first_seen: 'timestamp', last_seen: 'timestamp' } },
    },
  },

  async run({ input, batch }) {
    const window = sql`time_bucket(INTERVAL 5 MINUTE, time)`;
    const views = input('views').withColumns({ start: window });
    const closed = String(batch.memo.closed ?? '1970-01-01');
    const isOpen = sql`start > ${closed}::TIMESTAMP`;
    await batch.setAside('late', 'belongs to a window that is closed', (rows) =>
      rows.filter(sql`${window} <= ${closed}::TIMESTAMP`),
    );

    await batch.state('page_views').add(views.filter(isOpen).select('start', 'page', { views: '1' }));
    await batch
      .state('visitors')
      .add(views.select('visitor', { first_seen: 'time', last_seen: 'time' }), { first_seen: 'min', last_seen: 'max' });

    // A window that lies an hour behind the newest is final, once the input that had arrived by then is read.
    const [summary] = await views.aggregate([], { closable: '(max(start) - INTERVAL 1 HOUR)::VARCHAR' }).collect();
    const closable = batch.watermark(summary?.closable as string | null) ?? closed;
    if (closable <= closed) return;
    batch.memo.closed = closable;
    await batch.state('page_views').close(sql`start <= ${closable}::TIMESTAMP`);
  },
});
