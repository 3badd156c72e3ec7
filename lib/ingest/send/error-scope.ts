// Tells an error that one record has caused from one that the whole load would meet.
import type { Batch } from '../batch/batch'
import type { ItemReport } from './item-outcome'
import { indicesIn } from './known-errors'
import type { TargetIndices } from './target-indices'

export interface Evidence {
  targets: TargetIndices
  /** True if the request failed as a whole. */
  failedWhole: boolean
  /** True if the same reply stored other records. */
  storedOthers: boolean
}

export function isCausedByRecord(
  batch: Batch<unknown>,
  { position, known, error }: ItemReport,
  { targets, failedWhole, storedOthers }: Evidence,
): boolean {
  const target = batch.target(position)
  const actionChose = targets.nameOf(target) !== targets.defaultName
  // An ingest pipeline can choose an index too, which shows only in the refusal.
  const named = indicesIn(error)
  const sentElsewhere = named.length > 0 && !named.some((name) => targets.isInUse(name))
  if (failedWhole) return known?.about === 'rights' && actionChose && targets.hasStored
  switch (known?.about) {
    case 'indexName':
      return actionChose || sentElsewhere
    case 'rights':
      return actionChose || (sentElsewhere && storedOthers)
    case 'index':
      return sentElsewhere && storedOthers
    case 'pipeline':
      return target.pipeline !== undefined
    case 'ids':
      return storedOthers
    default:
      return false
  }
}
