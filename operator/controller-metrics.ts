// The operator's metrics of its own API requests and reconciles.
import type { Metrics } from '../common/metrics.ts';
import { ApiError, type Kube } from './kube/client.ts';

export function withCountedRequests(kube: Kube, metrics: Metrics): Kube {
  return {
    stream: kube.stream,
    async send<T>(...request: Parameters<Kube['send']>): Promise<T> {
      let code: string | number = '2xx';
      try {
        return await kube.send<T>(...request);
      } catch (error) {
        code = error instanceof ApiError ? error.status : 0;
        throw error;
      } finally {
        metrics.get('quern_operator_api_requests_total').inc({ method: request[0], code });
      }
    },
  };
}

/** Times each pass over a resource of this kind, and counts those that fail. */
export function measured<T>(
  metrics: Metrics,
  kind: string,
  pass: (key: string) => Promise<T>,
): (key: string) => Promise<T> {
  const errors = metrics.get('quern_operator_reconcile_errors_total').labels({ kind });
  errors.inc(0);
  return async (key) => {
    const end = metrics.get('quern_operator_reconcile_seconds').startTimer({ kind });
    try {
      return await pass(key);
    } catch (error) {
      errors.inc();
      throw error;
    } finally {
      end();
    }
  };
}
