import type { Thresholds } from '#agent/runner/verdict';
import type { ConnectOptions } from '../connect/options.js';
import type { OutputOptions } from '../operator/output.js';

export interface RunCommandOptions
  extends Thresholds, OutputOptions, Pick<ConnectOptions, 'trust' | 'agentId' | 'userIdp' | 'browser' | 'version'> {
  readonly plan: string;
  readonly policy: string;
  readonly plugins?: string;
  readonly hmac?: string;
  readonly bundle?: boolean;
  readonly dryRun?: boolean;
  readonly backchannel?: boolean;
}
