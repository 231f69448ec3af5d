import { everyRoute } from './every-route';
import { useWorld } from './world';

const world = useWorld();

everyRoute(world);
