// Tells an error that one record has caused from one that the whole load would meet.

import { indicesIn, shows } from '../../cluster/server-errors'
import type { Batch } from '../batch/batch'
import type { ItemReport } from './item-outcome'
import type { TargetIndices } from './target-indices'

export interface Evidence {
  targets: TargetIndices
  /** True if the request failed as a whole. */
  failedWhole: boolean
  /** True if the same reply stored other records. */
  storedOthers: boolean
  /** True if an index that an action names may be to blame before any record has been stored. */
  blamesEarly: boolean
}

export function isCausedByRecord(
  batch: Batch<unknown>,
  { position, known, error }: ItemReport,
  { targets, failedWhole, storedOthers, blamesEarly }: Evidence,
): boolean {
  const target = batch.target(position)
  const isOwnIndex = !targets.isInUse(targets.nameOf(target))
  const othersWork = blamesEarly || targets.hasStored || known?.mayPass === false
  // An ingest pipeline can choose an index too, which shows only in the refusal.
  const named = indicesIn(error)
  const sentElsewhere = named.length > 0 && !named.some((name) => targets.isInUse(name))
  if (failedWhole) return known?.about === 'rights' && isOwnIndex && targets.hasStored
  switch (known?.about) {
    case 'indexName':
      return (isOwnIndex || sentElsewhere) && othersWork
    case 'rights':
      return (isOwnIndex && othersWork) || (sentElsewhere && storedOthers)
    case 'index':
      return sentElsewhere && storedOthers
    case 'pipeline':
      return target.pipeline !== undefined && othersWork
    case 'ids':
      return storedOthers
    default:
      return false
  }
}

/** Whether a failed record would fail again, however well the cluster and the credentials are. */
export function isOwnFault({ known, status, error }: ItemReport, isCaused: boolean): boolean {
  if (known) return isCaused && known.about !== 'rights' && known.about !== 'index'
  // An ingest processor that refuses a document answers 500, and names itself in a header.
  return status < 500 || 'header' in error || shows('processorFailed', error.type)
}
