import { resultOf } from '../bulk-reply'
import { isPending, type Verdict } from '../verdict'
import type { Chain, Step } from './waves'

/** Undefined unless the reply tells. An ingest pipeline can send records with one id to two indices. */
function documentOf({ item }: Verdict): string | undefined {
  const { _index, _id } = resultOf(item) ?? {}
  return _index && _id ? `${_index}/${_id}` : undefined
}

/**
 * Amends the verdicts on one request where an operation is to be sent again, and a later one on
 * the same document went through.
 */
export function repairOrder(verdicts: Verdict[], steps: Map<number, Step>): void {
  const overwritten = new Set<string | undefined>()
  const moving = new Set<Chain>()
  for (const verdict of verdicts.toReversed()) {
    const step = steps.get(verdict.position)
    if (!step) continue
    const shown = documentOf(verdict)
    const document = shown && `${step.chain.steps[0]?.position} ${shown}`
    if (isPending(verdict) && document && overwritten.has(document)) verdict.outcome = 'superseded'
    if (verdict.outcome !== 'stored') continue
    moving.add(step.chain)
    // A pipeline that drops a document reports a noop.
    if (step.kind === 'overwrite' && !verdict.noop) overwritten.add(document)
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
