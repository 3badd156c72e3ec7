// Keeps a document's operations in order when only some of them must be sent again.
import { resultOf } from './bulk-reply'
import { isPending, type OrderRepair } from './disposition'
import type { ItemOutcome } from './item-outcome'
import type { Chain, Step } from './operation-order'

/**
 * The document that an item reached, if the reply names it. An ingest pipeline can send one id to
 * two indices.
 */
function documentOf({ item }: ItemOutcome): string | undefined {
  const { _index, _id } = resultOf(item) ?? {}
  return _index && _id ? `${_index}/${_id}` : undefined
}

/**
 * Finds the repairs, by position, for a request in which one operation is to be sent again and a
 * later one on the same document went through.
 */
export function orderRepairsFor(
  outcomes: ItemOutcome[],
  steps: Map<number, Step>,
): Map<number, OrderRepair> {
  const repairs = new Map<number, OrderRepair>()
  const overwritten = new Set<string | undefined>()
  const advanced = new Set<Chain>()
  for (const outcome of outcomes.toReversed()) {
    const { position, disposition } = outcome
    const step = steps.get(position)
    if (!step) continue
    const shown = documentOf(outcome)
    const document = shown && `${step.chain.steps[0]?.position} ${shown}`
    if (isPending(disposition) && document && overwritten.has(document))
      repairs.set(position, 'superseded')
    if (disposition !== 'stored') continue
    advanced.add(step.chain)
    // A pipeline that drops a document reports a noop.
    if (step.kind === 'overwrite' && !outcome.noop) overwritten.add(document)
  }
  const broken = new Set<Chain>()
  for (const { position, disposition } of outcomes) {
    const chain = steps.get(position)?.chain
    if (!chain) continue
    const isOpen = isPending(disposition) && !repairs.has(position)
    if (!broken.has(chain)) {
      if (isOpen) broken.add(chain)
    } else if (!isOpen || (disposition === 'again' && advanced.has(chain)))
      repairs.set(position, 'replay')
  }
  return repairs
}
