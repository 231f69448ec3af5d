import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { randomSecret } from '#infrastructure/http/browser';
import { MasterKey } from '#infrastructure/keys/master-key';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import type { Receipt } from '#protocol/audit-receipt';
import { hash } from '#protocol/hash';
import { issuedTo, type User } from '#protocol/id-token';
import { orFail, verifyJwt } from '#protocol/jwt';
import { invalidRequest } from '#protocol/problem';
import { COMPACT_JWE, MAX_PROMPT_BYTES, PROMPT_CREDENTIAL } from '#protocol/proposal';
import type { WorkloadKey } from '#protocol/workload-key';
import type { ProposalRow } from '../storage.js';

/** Masking can make a prompt longer than the agent's own limit let it be. */
const MAX_RECEIVED_BYTES = 2 * MAX_PROMPT_BYTES;

type KeptPrompt = NonNullable<Receipt['prompt']>;

/** What the agent says that the person asked for. It is kept encrypted, and the audit trail gets a salted hash only. */
@Injectable()
export class Prompts {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly masterKey: MasterKey,
  ) {}

  async accept(
    proposalId: string,
    credential: string,
    key: WorkloadKey,
    user: User,
  ): Promise<{ sealed: Buffer; hash: string }> {
    const { sub, credentialSubject } = await orFail(
      verifyJwt(credential, PROMPT_CREDENTIAL, () => key.keys),
      ({ message }) => invalidRequest(message),
    );
    if (sub !== user.id && sub !== issuedTo(user))
      throw invalidRequest('the prompt credential names another user in sub');
    const text = await this.plainText(credentialSubject.prompt);
    if (Buffer.byteLength(text) > MAX_RECEIVED_BYTES)
      throw invalidRequest(`the prompt is longer than ${MAX_RECEIVED_BYTES} bytes`);
    const kept: KeptPrompt = { credential, text, salt: randomSecret(), key: { ...key.jwk } };
    return { sealed: this.masterKey.seal(kept, `prompt ${proposalId}`), hash: hash(kept.salt + text) };
  }

  textOf(proposal: ProposalRow): string | undefined {
    return this.evidenceOf(proposal)?.text;
  }

  /** Nothing if there never was a prompt, or it has been erased. */
  evidenceOf({ id, sealedPrompt }: ProposalRow): KeptPrompt | undefined {
    return sealedPrompt ? (this.masterKey.open(sealedPrompt, `prompt ${id}`) as KeptPrompt) : undefined;
  }

  private async plainText(prompt: string): Promise<string> {
    if (COMPACT_JWE.test(prompt)) {
      const bytes = await this.keys.decrypt(prompt).catch(() => {
        throw invalidRequest(
          "the prompt cannot be decrypted; encrypt it to the key with use=enc in this server's JWKS",
        );
      });
      return Buffer.from(bytes).toString();
    }
    if (this.role.capabilities.operationAuthorization.promptEncryption.enabled) {
      throw invalidRequest("the prompt must be encrypted, to the key with use=enc in this server's JWKS");
    }
    return prompt;
  }
}
