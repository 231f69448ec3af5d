export { AgentClient, type AgentClientOptions } from './agent-client.js';
export { AgentError } from './agent-error.js';
export type {
  AuthorizationRequest,
  BackchannelRequest,
  DelegationRequest,
  Grant,
  IntendedCall,
  PendingAuthorization,
  PendingBackchannel,
  Workload,
  WorkloadRequest,
} from './authorization.js';
export { type MaskingLevel, maskPrompt } from './masking.js';
export { type AllowedCall, buildPolicy, type ValueTest } from './policy-builder.js';
export type { Plugin, RunPolicy, Step } from './runner/formats.js';
export type { RunProposal } from './runner/round.js';
export { runPlan, type RunResult } from './runner/run.js';
export type { Planner, RunOptions, StepOutcome } from './runner/run-options.js';
export type { Tool, ToolAnswer } from './runner/tool.js';
