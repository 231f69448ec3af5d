import type { AuditEvent } from '#protocol/audit-record';
import { cautiousNow } from '#protocol/clocks';
import { countersOf, settle, type Usage, type VerifierStore } from './store.js';

const SWEEP_MS = 60_000;

/**
 * Keeps used proofs and limits in this process only. After a restart, a proof that has not expired works once more and
 * every grant has its whole limits again; replicas each have their own. Nothing is recorded unless `record` does so,
 * and the account page shows none of this server's calls.
 */
export function forgetfulMemoryStore(record?: (event: AuditEvent) => void): VerifierStore {
  return {
    open() {
      const proofs = new Map<string, number>();
      const used = new Map<string, Usage & { until: Date }>();
      const sweep = setInterval(() => {
        const now = cautiousNow();
        for (const [id, until] of proofs) if (until < now) proofs.delete(id);
        for (const [id, { until }] of used) if (until.getTime() < now) used.delete(id);
      }, SWEEP_MS).unref();

      return Promise.resolve({
        commit(decision) {
          const { proof } = decision;
          const settlement = settle(decision, !proofs.has(proof?.id ?? ''), used);
          record?.(settlement.event);
          if (proof) proofs.set(proof.id, proof.keepUntil.getTime());
          for (const [id, until] of countersOf(decision)) {
            const usage = settlement.usage.get(id);
            if (usage) used.set(id, { uses: usage.uses, amount: usage.amount, until });
          }
          return Promise.resolve(settlement);
        },
        close() {
          clearInterval(sweep);
          return Promise.resolve();
        },
      });
    },
  };
}
