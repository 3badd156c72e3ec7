import { isPending, type Verdict } from '../verdict'
import type { Chain, Step } from './waves'

/**
 * Amends the verdicts on one request where an operation is to be sent again, and a later one on
 * the same document went through.
 */
export function repairOrder(verdicts: Verdict[], steps: Map<number, Step>): void {
  const overwritten = new Set<Chain>()
  const moving = new Set<Chain>()
  for (const verdict of verdicts.toReversed()) {
    const step = steps.get(verdict.position)
    if (!step) continue
    if (isPending(verdict) && overwritten.has(step.chain)) verdict.outcome = 'superseded'
    if (verdict.outcome !== 'stored') continue
    moving.add(step.chain)
    // A pipeline that drops a document reports a noop.
    if (step.kind === 'overwrite' && !verdict.noop) overwritten.add(step.chain)
  }
  const broken = new Set<Chain>()
  for (const verdict of verdicts) {
    const chain = steps.get(verdict.position)?.chain
    if (!chain) continue
    if (!broken.has(chain)) {
      if (isPending(verdict)) broken.add(chain)
    } else if (!isPending(verdict) || (verdict.outcome === 'again' && moving.has(chain))) {
      verdict.inDoubt ||= verdict.outcome === 'stored'
      verdict.outcome = 'replay'
    }
  }
}
