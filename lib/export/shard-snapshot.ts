// Holds the point in time of one shard number, and opens another when the server has lost it.
import type { PointInTime, PointInTimeApi } from './point-in-time'
import { asObjects } from './search-page'

export interface DocumentCount {
  total: number
  /** Of the documents whose sequence number is at most the one that was asked about. */
  upTo: number
  firstSeqNo: number
  lastSeqNo: number
}

interface Bucket {
  key: string
  doc_count: number
  upTo: { doc_count: number }
  first: { value: number }
  last: { value: number }
}

const MOST_INDICES = 10_000
const AS_OBJECTS = asObjects(JSON.parse)

/** An alias or a pattern has a shard of this number in each of its indices. They share the snapshot. */
export class ShardSnapshot {
  readonly api: PointInTimeApi
  /** The one that is open. */
  current: PointInTime | undefined
  readonly #shard: number
  #opening: Promise<PointInTime> | undefined
  #readers = 0

  constructor(api: PointInTimeApi, shard: number, current?: PointInTime) {
    this.api = api
    this.#shard = shard
    this.current = current
  }

  get isUnused(): boolean {
    return this.#readers === 0
  }

  async view(): Promise<PointInTime> {
    this.#opening ??= this.current ? undefined : this.#open()
    return this.current ?? (this.#opening as Promise<PointInTime>)
  }

  /** The next `view` is a new one, unless another reader has seen to that. */
  async discard(view: PointInTime): Promise<void> {
    if (view === this.current) await this.close()
  }

  /** By index, for those that have documents which match. */
  async count(
    view: PointInTime,
    filter: unknown[],
    seqNo = -1,
  ): Promise<Map<string, DocumentCount>> {
    const field = '_seq_no'
    const aggs = {
      upTo: { filter: { range: { [field]: { lte: seqNo } } } },
      first: { min: { field } },
      last: { max: { field } },
    }
    const body = {
      size: 0,
      track_total_hits: true,
      query: { bool: { filter } },
      aggs: { indices: { terms: { field: '_index', size: MOST_INDICES }, aggs } },
    }
    const { reply } = await this.api.search(view, body, AS_OBJECTS)
    const { buckets = [] } = (reply.aggregations?.indices ?? {}) as { buckets?: Bucket[] }
    const counted = buckets.reduce((sum, { doc_count }) => sum + doc_count, 0)
    const { value: total } = reply.hits.total as { value: number }
    if (counted !== total)
      throw new Error(
        `only ${counted} of ${total} documents could be counted by index. Name at most ${MOST_INDICES} indices`,
      )
    return new Map(
      buckets.map(({ key, doc_count, upTo, first, last }) => [
        key,
        { total: doc_count, upTo: upTo.doc_count, firstSeqNo: first.value, lastSeqNo: last.value },
      ]),
    )
  }

  /** Starts its keep-alive anew. If that fails, its next reader finds out why. */
  async touch(): Promise<void> {
    if (this.current?.id)
      await this.api
        .search(this.current, { size: 0, track_total_hits: false }, AS_OBJECTS)
        .catch(() => {})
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
    const view = this.current
    this.current = undefined
    if (view) await this.api.close(view)
  }

  async #open(): Promise<PointInTime> {
    try {
      this.current = await this.api.open(this.#shard)
      return this.current
    } finally {
      this.#opening = undefined
    }
  }
}
