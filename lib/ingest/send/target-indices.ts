// What a load learns of the indices that it writes to.
import { keepsGivenIds } from '../../indices/id-handling'
import { IndexApi } from '../../indices/index-api'
import type { Requester } from '../../transport/request'
import { type Batch, RecordFlag } from '../batch/batch'
import { type Item, resultOf } from './bulk-reply'
import { isApplied } from './item-outcome'

export class TargetIndices {
  /** The index that actions without one go to. */
  readonly defaultName: string
  /**
   * True once a record has been stored. Until then, replies are asked to show where each record
   * went.
   */
  hasStored = false
  readonly #requester: Requester
  /** The concrete indices that replies have shown to take records. */
  readonly #written = new Set<string>()
  /**
   * Whether each index keeps given ids, by the name that actions use. Only then is a repeat
   * harmless.
   */
  readonly #keepsIds = new Map<string, boolean>()
  #anyReplacesIds = false

  constructor(requester: Requester, defaultName: string | undefined) {
    this.#requester = requester
    this.defaultName = defaultName ?? ''
  }

  nameOf(target: Record<string, unknown>): string {
    return String(target._index ?? this.defaultName)
  }

  isInUse(name: string): boolean {
    return name === this.defaultName || this.#written.has(name)
  }

  /** Takes a reply that shows each item's index and id. */
  learnFrom(batch: Batch<unknown>, positions: number[], items: Item[]): void {
    let last: string | undefined
    items.forEach((item, order) => {
      if (!isApplied(item)) return
      this.hasStored = true
      const { _index, _id, result } = resultOf(item) ?? {}
      if (_index === undefined || _index === last) return
      last = _index
      const target = batch.target(positions[order] as number)
      this.#written.add(_index).add(this.nameOf(target))
      if (!(item.index ?? item.create) || _id === undefined || result === 'noop') return
      if (target._id !== undefined) this.#note(this.nameOf(target), String(target._id) === _id)
    })
    this.markUnrepeatable(batch)
  }

  /** Marks the records that would be stored again, under another id, if they were repeated. */
  markUnrepeatable(batch: Batch<unknown>): void {
    if (!this.#anyReplacesIds) return
    for (let position = 0; position < batch.records; position++) {
      if (
        batch.storesDocument(position) &&
        this.#keepsIds.get(this.nameOf(batch.target(position))) === false
      )
        batch.mark(position, RecordFlag.Unrepeatable)
    }
  }

  /** Finds out about the indices of these records. Throws while the cluster cannot be asked. */
  async ask(batch: Batch<unknown>, positions: number[]): Promise<void> {
    const storing = positions.filter((position) => batch.storesDocument(position))
    for (const name of new Set(storing.map((position) => this.nameOf(batch.target(position))))) {
      const keeps =
        this.#keepsIds.get(name) ?? (await keepsGivenIds(new IndexApi(this.#requester, name)))
      if (keeps !== undefined) this.#note(name, keeps)
    }
    this.markUnrepeatable(batch)
  }

  #note(name: string, keeps: boolean): void {
    this.#keepsIds.set(name, keeps && this.#keepsIds.get(name) !== false)
    this.#anyReplacesIds ||= !keeps
  }
}
