import type { Requester } from '../../transport/request'
import type { Say } from '../runner/reporter'
import type { DeliveryOptions } from '../runner/sink'
import type { TargetOptions } from '../targets/target'

export interface SyncOptions extends TargetOptions, DeliveryOptions {
  source: Requester
  fromIndex: string
  query?: unknown
  exclude?: string[]
  follow?: boolean
  /** The alias to move to the target at the end. */
  switch?: string
  /** The switch may replace the source index by an alias of its name. */
  deleteSource?: boolean
  /** Forgets the state, sends everything, and deletes whatever else the target has. */
  full?: boolean
  rejects?: string
  /** The path of the state file. */
  checkpoint?: string
  /** For a dry run: it gets the plan, and nothing is changed. */
  showPlan?: Say
  say: Say
}
