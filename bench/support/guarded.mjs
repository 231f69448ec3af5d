import { RecordingDriver } from './driver.mjs';
import { prover } from './proofs.mjs';

const started = new WeakMap();

async function start(deployment) {
  const file = await deployment.settingsFile('guarded', deployment.resourceSettings('guarded'));
  await deployment.run('guarded', ['bench/servers/guarded.mjs', file]);
  const grant = await deployment.grantAt('guarded');
  return { grant, driver: () => new RecordingDriver(deployment, 'guarded', prover(grant)) };
}

/** The Nest app with our guard and one grant for it, started when a benchmark first needs it. */
export function guardedApp(deployment) {
  if (!started.has(deployment)) started.set(deployment, start(deployment));
  return started.get(deployment);
}
