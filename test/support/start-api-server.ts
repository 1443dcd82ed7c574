// Starts one API server for all tests of the api tier. Its CRDs go in by a plain `kubectl apply` (O13).
import { applyCrds, startApiServer } from '../../hack/simulation/api-server.ts';

export async function setup(project) {
  const { env, stop } = await startApiServer();
  try {
    applyCrds(env);
  } catch (error) {
    stop();
    throw error;
  }
  project.provide('apiServerEnv', env);
  return stop;
}
