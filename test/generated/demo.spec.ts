// One demo for all that needs one. The order matters: the generated requests leave it in no state for anything else.
import { alteredCredentials } from './altered-credentials';
import { auditFiles } from './audit-files';
import { everyRoute } from './every-route';
import { foundBefore } from './found-before';
import { cleanLog, sinks } from './sinks';
import { useWorld } from './world';

const world = useWorld();

describe('audit files', () => auditFiles(world));
describe('altered credentials', () => alteredCredentials(world));
describe('hostile text', () => sinks(world));
describe('found before', () => foundBefore(world));
describe('every route', () => everyRoute(world));
describe('afterwards', () => cleanLog(world));
