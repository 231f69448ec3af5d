export interface ConnectOptions {
  readonly trust?: readonly string[];
  readonly agentId: string;
  readonly clientSecret?: string;
  readonly userIdp?: string;
  readonly wholeTool?: readonly string[];
  readonly uses?: number;
  /** Seconds. */
  readonly expiresIn: number;
  /** Seconds. */
  readonly wait: number;
  readonly browser: boolean;
  /** Of this package. */
  readonly version: string;
}
