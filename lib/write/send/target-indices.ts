// What a load learns of the indices that it writes to.

import { safeIndicesFor } from '../../cluster/destination'
import { inquire } from '../../cluster/index-api'
import { now } from '../../common/timers'
import type { Requester } from '../../transport/request'
import { type Batch, RecordFlag, type WriteIndices } from '../batch/batch'
import { type Item, resultOf } from './bulk-endpoint'
import { isApplied } from './item-outcome'

/** In ms. One reply in this long is asked to show where each record went. */
const SAMPLE_INTERVAL = 5000

export class TargetIndices {
  /** The index that actions without one go to. */
  readonly defaultName: string
  hasStored = false
  /** It is replaced and never changed, so that a batch can keep the one from before it left. */
  writeIndices: WriteIndices = new Map()
  readonly #requester: Requester
  readonly #pipeline: string | undefined
  /** The names and the concrete indices that replies have shown to take records. */
  readonly #written = new Set<string>()
  /** The names under which records were stored with other ids than they were given. */
  readonly #replacingIds = new Set<string>()
  #lastSample = 0

  constructor(requester: Requester, defaultName: string | undefined, pipeline: string | undefined) {
    this.#requester = requester
    this.#pipeline = pipeline
    this.defaultName = defaultName ?? ''
  }

  /** True if some name stands for another index, so that a later repeat may not reach the same. */
  get mayMove(): boolean {
    return [...this.writeIndices].some(([name, index]) => name !== index)
  }

  nameOf(target: Record<string, unknown>): string {
    return String(target._index ?? this.defaultName)
  }

  isInUse(name: string): boolean {
    return name === this.defaultName || this.#written.has(name)
  }

  /** Whether the next reply is to show each item's index and id, for `learnFrom`. */
  takeSample(): boolean {
    const isDue = !this.hasStored || now() - this.#lastSample > SAMPLE_INTERVAL
    if (isDue) this.#lastSample = now()
    return isDue
  }

  learnFrom(batch: Batch<unknown>, positions: number[], items: Item[]): void {
    const writeIndices = new Map(this.writeIndices)
    let last: string | undefined
    items.forEach((item, order) => {
      if (!isApplied(item)) return
      this.hasStored = true
      const { _index, _id, result } = resultOf(item) ?? {}
      if (_index === undefined || _index === last || result === 'noop') return
      last = _index
      const target = batch.target(positions[order] as number)
      const name = this.nameOf(target)
      this.#written.add(_index).add(name)
      writeIndices.set(name, _index)
      if (_id !== undefined && target._id !== undefined && String(target._id) !== _id)
        this.#replacingIds.add(name)
    })
    this.writeIndices = writeIndices
    this.markUnrepeatable(batch)
  }

  /** Marks the records that would be stored again, under another id, if they were repeated. */
  markUnrepeatable(batch: Batch<unknown>): void {
    if (this.#replacingIds.size === 0) return
    for (let position = 0; position < batch.records; position++) {
      if (
        batch.storesDocument(position) &&
        this.#replacingIds.has(this.nameOf(batch.target(position)))
      )
        batch.mark(position, RecordFlag.Unrepeatable)
    }
  }

  /**
   * Marks those of the records in doubt that a repeat could double, and returns for each other the
   * index that it must reach. Throws while the cluster cannot be asked.
   */
  async checkRepeats(batch: Batch<unknown>, positions: number[]): Promise<Map<number, string>> {
    const groups = new Map<string, { position: number; target: Record<string, unknown> }[]>()
    for (const position of positions.filter((one) => !batch.deletes(one))) {
      const target = batch.target(position)
      const key = JSON.stringify([this.nameOf(target), target.pipeline ?? this.#pipeline])
      if (!groups.get(key)?.push({ position, target })) groups.set(key, [{ position, target }])
    }
    const expected = new Map<number, string>()
    for (const [key, records] of groups) {
      const [name, pipeline] = JSON.parse(key)
      const documents = records.map(({ target: { _id, routing } }) => ({
        _id: String(_id),
        routing: routing?.toString(),
      }))
      const seenIn = batch.writeIndices.get(name)
      const indices = await inquire(
        this.#requester,
        safeIndicesFor({ name, pipeline: pipeline ?? undefined, seenIn, documents }),
      )
      records.forEach(({ position }, order) => {
        const index = indices[order]
        if (index === undefined) batch.mark(position, RecordFlag.Unrepeatable)
        else if (index !== name) expected.set(position, index)
      })
    }
    return expected
  }
}
