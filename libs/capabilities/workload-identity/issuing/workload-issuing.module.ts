import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../../capability.js';
import { AgentActions } from './agent-actions.js';
import { AgentAuthentication } from './agent-authentication.js';
import { Agents } from './agents.js';
import { AgentIdpMetadataController } from './metadata.controller.js';
import { WorkloadActions } from './workload-actions.js';
import { WorkloadsController } from './workloads.controller.js';
import { Workloads } from './workloads.js';

/** The agent IdP's side of workload identity. */
@Module({})
export class WorkloadIssuingModule {
  static forRole(): DynamicModule {
    return capability(WorkloadIssuingModule, {
      controllers: [WorkloadsController, AgentIdpMetadataController],
      providers: [AgentAuthentication, Agents, AgentActions, Workloads, WorkloadActions],
    });
  }
}
