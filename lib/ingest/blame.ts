// Tells a refusal that one record has brought on itself from one that the whole load would meet.
import type { Batch } from './batch'
import { indicesIn } from './conditions'
import type { Targets } from './targets'
import type { Verdict } from './verdict'

export interface Evidence {
  targets: Targets
  /** The request failed as a whole. */
  failedWhole: boolean
  /** The same reply stored other records. */
  storedOthers: boolean
}

export function isRecordToBlame(
  batch: Batch<unknown>,
  { position, condition, error }: Verdict,
  { targets, failedWhole, storedOthers }: Evidence,
): boolean {
  const target = batch.target(position)
  const actionChose = targets.nameOf(target) !== targets.defaultName
  // An ingest pipeline can choose an index too, which shows only in the refusal.
  const named = indicesIn(error)
  const sentElsewhere = named.length > 0 && !named.some((name) => targets.isInUse(name))
  if (failedWhole) return condition?.about === 'rights' && actionChose && targets.hasStored
  switch (condition?.about) {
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
