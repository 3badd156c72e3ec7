// Holds the point in time of one shard number, and opens another when the server has lost it.

import { hasStatus } from '../cluster/server-errors'
import type { PointInTime, PointInTimeApi } from './point-in-time'

export interface DocumentCount {
  total: number
  /** The lowest and the highest sequence number. Undefined unless every document has one. */
  seqNos?: { first: number; last: number }
}

const field = '_seq_no'
const SEQ_NOS = {
  first: { min: { field } },
  last: { max: { field } },
  count: { value_count: { field } },
}

/** Indices that are read through one alias share a point in time for each shard number. */
export class SharedPointInTime {
  readonly api: PointInTimeApi
  /** The point in time that is open, if any. */
  current: PointInTime | undefined
  readonly #scope: string
  readonly #shard: number
  #opening: Promise<PointInTime> | undefined
  #readers = 0

  constructor(api: PointInTimeApi, scope: string, shard: number, current?: PointInTime) {
    this.api = api
    this.#scope = scope
    this.#shard = shard
    this.current = current
  }

  get isUnused(): boolean {
    return this.#readers === 0
  }

  async acquire(): Promise<PointInTime> {
    this.#opening ??= this.current ? undefined : this.#open()
    return this.current ?? (this.#opening as Promise<PointInTime>)
  }

  /**
   * Gives up a lost point in time, so that `acquire` opens a new one. Another reader may have done
   * so already.
   */
  async discard(pit: PointInTime): Promise<void> {
    if (pit === this.current) await this.close()
  }

  /**
   * Counts documents by the total of the hits, as an aggregation would add up their `_doc_count`
   * fields.
   */
  async count(pit: PointInTime, filter: unknown[], withSeqNos = true): Promise<DocumentCount> {
    const body = {
      size: 0,
      track_total_hits: true,
      query: { bool: { filter } },
      aggs: withSeqNos ? SEQ_NOS : undefined,
    }
    try {
      const reply = await this.api.search(pit, body)
      const { value: total } = reply.hits.total as { value: number }
      const { first, last, count } = (reply.aggregations ?? {}) as Record<string, { value: number }>
      const areKept = first && last && total > 0 && count?.value === total && first.value >= 0
      return { total, seqNos: areKept ? { first: first.value, last: last.value } : undefined }
    } catch (error) {
      // From Elasticsearch 9.4 on, an index may keep no sequence numbers.
      if (withSeqNos && hasStatus(error, 400)) return this.count(pit, filter, false)
      throw error
    }
  }

  /** Renews the keep-alive. A failure is ignored, as the next search meets it too. */
  async touch(): Promise<void> {
    if (this.current?.id)
      await this.api.search(this.current, { size: 0, track_total_hits: false }).catch(() => {})
  }

  addReader(): void {
    this.#readers++
  }

  async removeReader(): Promise<void> {
    if (--this.#readers === 0) await this.close()
  }

  /** Sends its request before it first awaits, which an exit listener needs. */
  async close(): Promise<void> {
    if (!this.current) await this.#opening?.catch(() => {})
    const pit = this.current
    this.current = undefined
    if (pit) await this.api.close(pit)
  }

  async #open(): Promise<PointInTime> {
    try {
      this.current = await this.api.open(this.#scope, this.#shard)
      return this.current
    } finally {
      this.#opening = undefined
    }
  }
}
