// Visitors and errors for each browser, from the User-Agent of a web server's log. It needs the npm package bowser.
import Bowser from 'bowser';
import { defineJob, desc, scalar } from 'quern';

export const client = scalar('struct(browser varchar, device varchar)', (agent: string | null) => {
  const { browser, platform } = agent ? Bowser.parse(agent) : {};
  return { browser: browser?.name || 'unknown', device: platform?.type ?? 'unknown' };
});

export default defineJob({
  tables: { browsers: { key: ['browser', 'device'] } },
  run({ input }) {
    // A log has far fewer agents than requests, so each is parsed once.
    const requests = input('requests');
    const clients = requests
      .select('agent')
      .distinct()
      .withColumns({ browser: 'client(agent).browser', device: 'client(agent).device' });
    const browsers = requests.join(clients, { keys: ['agent'], nullsMatch: true }).aggregate(['browser', 'device'], {
      requests: 'count(*)',
      visitors: 'count(DISTINCT address)',
      error_rate: 'avg((status >= 500)::INTEGER)',
    });
    return { browsers: browsers.sort(desc('requests'), 'browser', 'device') };
  },
});
