import process from 'node:process';
import { AgentRoute, OpenAgentAuthModule } from 'open-agent-auth';
import { ORDER } from '../support/workload.mjs';
import { serveOrders } from './orders.mjs';

await serveOrders(AgentRoute(ORDER), [OpenAgentAuthModule.forRoot({ config: process.argv[2] })]);
