// What a sync remembers between its runs: a state file, and a folder with a ledger for each shard.

import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import type { Run } from '../runner/run'
import { type CheckpointFormat, isCount } from '../state/checkpoint'
import { Journal, type JournalState } from '../state/journal'
import type { SwitchState } from '../switch/switch'
import type { CopyOptions, Target, TargetOptions } from '../targets/target'
import { Ledger } from './ledger'

export interface SyncChoices extends CopyOptions {
  follow?: boolean
  /** The aliases to move to the target at the end. */
  switch?: string[]
  /** The switch may replace the source index by an alias of its name. */
  deleteSource?: boolean
  /** Forgets the state, sends everything, and deletes whatever else the target has. */
  full?: boolean
  /** True if the target is an index that a switch has replaced by the source. */
  goesBack?: boolean
}

export type SyncOptions = SyncChoices & TargetOptions

/** A sync's record of one source shard. State files store this, so its keys must not change. */
export interface SyncedShard {
  target: string
  /** Undefined where the ledger's documents belong to no shard of the source any more. */
  origin?: { index: string; shard: number; history: string }
  /** The target has the source's documents up to this sequence number. */
  seqNo: number
  /** The name of its ledger, and how much of that was on the disk when the state was saved. */
  ledger: number
  bytes: number
}

export interface SyncState extends JournalState, SwitchState {
  esf_sync: number
  targets: Target[]
  shards: SyncedShard[]
}

export const SYNC_STATE: CheckpointFormat<SyncState> = {
  job: 'sync',
  versionKey: 'esf_sync',
  version: 1,
  check(stored) {
    const isWhole = ({ seqNo, ledger, bytes }: SyncedShard) =>
      [seqNo + 1, ledger, bytes].every(isCount)
    return [stored.targets, stored.shards].every(Array.isArray) && stored.shards.every(isWhole)
      ? stored
      : undefined
  },
}

export const ledgerFolderOf = (path: string) => `${path}.ids`

export class SyncStore {
  readonly state: SyncState
  readonly journal: Journal<SyncState>
  readonly #folder: string
  readonly #ledgers = new Map<SyncedShard, Ledger>()

  /** Throws if a ledger is missing or damaged. */
  constructor(path: string, state: SyncState, run: Run) {
    this.state = state
    this.#folder = ledgerFolderOf(path)
    if (state.shards.length === 0) rmSync(this.#folder, { recursive: true, force: true })
    mkdirSync(this.#folder, { recursive: true })
    for (const shard of state.shards)
      this.#ledgers.set(shard, new Ledger(this.#pathOf(shard), shard.bytes))
    this.journal = new Journal(state, path, run)
  }

  ledgerOf(shard: SyncedShard): Ledger {
    return this.#ledgers.get(shard) as Ledger
  }

  addShard(target: string, origin?: SyncedShard['origin']): SyncedShard {
    const ledger = (this.state.shards.at(-1)?.ledger ?? -1) + 1
    const shard = { target, origin, seqNo: -1, ledger, bytes: 0 }
    rmSync(this.#pathOf(shard), { force: true })
    this.#ledgers.set(shard, new Ledger(this.#pathOf(shard), 0))
    this.state.shards.push(shard)
    return shard
  }

  removeShards(shards: SyncedShard[]): void {
    if (shards.length === 0) return
    for (const shard of shards) this.#ledgers.delete(shard)
    this.state.shards = [...this.#ledgers.keys()]
    this.save()
    for (const shard of shards) rmSync(this.#pathOf(shard), { force: true })
    if (this.#ledgers.size === 0 && this.state.switched)
      rmSync(this.#folder, { recursive: true, force: true })
  }

  syncLedgers(): void {
    for (const ledger of this.#ledgers.values()) ledger.sync()
  }

  save(): void {
    this.syncLedgers()
    for (const [shard, ledger] of this.#ledgers) shard.bytes = ledger.size
    this.journal.save()
  }

  /** Drops what the ledgers no longer need. */
  tidy(): void {
    this.removeShards(
      this.state.shards.filter((shard) => !shard.origin && this.ledgerOf(shard).isEmpty),
    )
    for (const [shard, ledger] of this.#ledgers) {
      if (!ledger.isWasteful) continue
      // The size is reset first, so that after a crash the compacted file is not taken for a
      // damaged one.
      shard.bytes = 0
      this.journal.save()
      ledger.compact()
    }
  }

  #pathOf({ ledger }: SyncedShard): string {
    return join(this.#folder, String(ledger))
  }
}
