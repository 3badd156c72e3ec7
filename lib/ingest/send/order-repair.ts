// Keeps a document's operations in order when only some of them must be sent again.
import { resultOf } from './bulk-reply'
import { type ItemOutcome, isPending } from './item-outcome'
import type { Chain, Step } from './operation-order'

/** Undefined unless the reply tells. An ingest pipeline can send records with one id to two indices. */
function documentOf({ item }: ItemOutcome): string | undefined {
  const { _index, _id } = resultOf(item) ?? {}
  return _index && _id ? `${_index}/${_id}` : undefined
}

/**
 * Amends the outcomes on one request where an operation is to be sent again, and a later one on
 * the same document went through.
 */
export function repairOrder(outcomes: ItemOutcome[], steps: Map<number, Step>): void {
  const overwritten = new Set<string | undefined>()
  const moving = new Set<Chain>()
  for (const outcome of outcomes.toReversed()) {
    const step = steps.get(outcome.position)
    if (!step) continue
    const shown = documentOf(outcome)
    const document = shown && `${step.chain.steps[0]?.position} ${shown}`
    if (isPending(outcome) && document && overwritten.has(document))
      outcome.disposition = 'superseded'
    if (outcome.disposition !== 'stored') continue
    moving.add(step.chain)
    // A pipeline that drops a document reports a noop.
    if (step.kind === 'overwrite' && !outcome.noop) overwritten.add(document)
  }
  const broken = new Set<Chain>()
  for (const outcome of outcomes) {
    const chain = steps.get(outcome.position)?.chain
    if (!chain) continue
    if (!broken.has(chain)) {
      if (isPending(outcome)) broken.add(chain)
    } else if (!isPending(outcome) || (outcome.disposition === 'again' && moving.has(chain))) {
      outcome.inDoubt ||= outcome.disposition === 'stored'
      outcome.disposition = 'replay'
    }
  }
}
