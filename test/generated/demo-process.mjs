// The demo with its two sample apps, in a process that tells its parent every route and each management action's schema.
import process from 'node:process';
import { z } from 'zod';
import { Management } from '#capabilities/admin/management';
import { loadConfig } from '#config/load';
import { packageFile } from '#config/package-files';
import { parseSettings, readYamlFile } from '#config/yaml-file';
import { RouteTable } from '#infrastructure/http/route-table';
import { startPlatform } from '#roles/platform';
import { withStorage } from '../../dist/apps/cli/running.js';
import { sampleApps } from '../../dist/apps/cli/sample-apps.js';
import { settingsSchema } from '../../dist/apps/sample-agent/settings.js';

const [dataDir, databaseUrl, overlay] = process.argv.slice(2);
const [demo, shop, agent] = ['demo', 'sample-shop', 'sample-agent'].map((name) => packageFile('config', `${name}.yml`));
const config = withStorage(loadConfig(demo, process.env, { overlays: [shop, overlay] }), { dataDir, databaseUrl });
const apps = sampleApps(parseSettings(settingsSchema, readYamlFile(agent, process.env), agent), { hasShop: true });
const platform = await startPlatform(config, apps);

const routes = config.roles.flatMap(({ name: role, issuer }) => {
  const app = platform.apps.get(role);
  const actions = app.get(Management).list();
  return app
    .get(RouteTable)
    .list()
    .map((route) => {
      const action = actions.find(({ method, paths }) => method === route.method && paths.includes(route.path));
      const schema = action && z.toJSONSchema(action.input, { io: 'input', unrepresentable: 'any' });
      return { ...route, role, issuer, schema };
    });
});
process.on('disconnect', () => platform.stop().finally(() => process.exit()));
process.send(routes);
