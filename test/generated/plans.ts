import { managementPlans } from './management-plans';
import { PAGES, sessionAt } from './page-plans';
import { credentialsFor, PROGRAMS } from './program-plans';

export const nameOf = ({ method, path }) => `${method} ${path}`;

/** Whether a request that succeeds uses something up, so that the next needs a new plan. */
export const spends = (route) =>
  /^DELETE|^GET .*authorize\/|^POST .*(:uid$|:id|\/token$|\/revoke|\/rollback|\/logout|admin\/device)/.test(
    nameOf(route),
  );

/** Gives what makes a good request to the route, with the credentials that it asks for. */
export async function plansFor(world, route) {
  if (route.schema) return managementPlans(world, route);
  const recipe = (await (PAGES[nameOf(route)] ?? PROGRAMS[nameOf(route)])?.(world, route)) ?? {};
  const isPage =
    route.access.some((kind) => ['user', 'browser'].includes(kind)) || nameOf(route) === 'GET /oauth2/logout';
  const { csrf, cookies } = isPage ? await sessionAt(world, route) : {};
  const params = Object.fromEntries([...route.path.matchAll(/[:*](\w+)/g)].map(([, name]) => [name, 'text']));
  const credentials = credentialsFor(world, route);
  return async (dice) => {
    const plan = typeof recipe === 'function' ? await recipe(dice) : recipe;
    const form = isPage && route.method === 'POST' ? { csrf, ...plan.form } : plan.form;
    const headers = { ...(isPage && { accept: 'text/html' }), ...credentials.headers, ...plan.headers };
    return { params, cookies, ...credentials, ...plan, form, headers };
  };
}

export const routeOf = ({ demo }, name, role = 'authorization-server') =>
  demo.routes.find((route) => route.role === role && nameOf(route) === name);
