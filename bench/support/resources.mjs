// Our two kinds of resource server. Each is started when a benchmark first needs it, and comes with one grant.
import { RecordingDriver } from './driver.mjs';
import { prover } from './proofs.mjs';
import { ORDER, PATH } from './workload.mjs';

function startedOnce(name, start) {
  const started = new WeakMap();
  const withGrant = async (deployment) => {
    await start(deployment);
    const grant = await deployment.grantAt(name);
    return { name, grant, driver: () => new RecordingDriver(deployment, name, prover(grant)) };
  };
  return (deployment) => {
    if (!started.has(deployment)) started.set(deployment, withGrant(deployment));
    return started.get(deployment);
  };
}

/** Someone's own Nest app, with our guard on its route. */
export const guardedApp = startedOnce('guarded', async (deployment) => {
  const file = await deployment.settingsFile('guarded', deployment.resourceSettings('guarded'));
  await deployment.run('guarded', ['bench/servers/guarded.mjs', file]);
});

/** `oaa serve`, before an upstream. */
export const gateway = startedOnce('gateway', (deployment) => {
  const route = { name: ORDER.name, method: 'POST', path: PATH, body: { productId: 'string', quantity: 'integer' } };
  const cost = { amount: 19.99, argument: 'quantity', currency: 'USD' };
  const settings = { http: { url: deployment.urls.upstream, routes: [route] }, operations: { [ORDER.name]: { cost } } };
  return Promise.all([
    deployment.run('upstream', ['bench/servers/upstream.mjs']),
    deployment.serve('gateway', deployment.resourceSettings('gateway', { gateway: settings })),
  ]);
});
