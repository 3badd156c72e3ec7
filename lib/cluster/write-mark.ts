// Counts the documents that were written to an index after a certain moment, including overwrites.
// Fewer than were stored means that ids have collided, which a plain count shows only in an empty
// index.
import type { IndexApi } from './index-api'
import { shows } from './server-errors'

/** For each shard number, the highest sequence number in each index. Checkpoints store this. */
export type WriteMark = Record<string, number>[]

const MAX_SHARDS = 1024

const searchShard = (index: IndexApi, shard: number, body: object) =>
  index.search(body, `&preference=_shards:${shard}`)

/** The index's mark as of now. Undefined if it cannot be searched, or has no sequence numbers. */
export async function markWrites(index: IndexApi): Promise<WriteMark | undefined> {
  const aggs = {
    indices: {
      terms: { field: '_index', size: 10_000 },
      aggs: { last: { max: { field: '_seq_no' } } },
    },
  }
  const mark: WriteMark = []
  try {
    while (mark.length < MAX_SHARDS) {
      const { _shards, aggregations } = await searchShard(index, mark.length, { aggs })
      if (_shards.total === 0) break
      const { buckets } = (aggregations?.indices ?? { buckets: [] }) as {
        buckets: { key: string; last: { value: number | null } }[]
      }
      if (buckets.some(({ last }) => last.value === null)) return undefined
      mark.push(Object.fromEntries(buckets.map(({ key, last }) => [key, last.value as number])))
    }
    return mark
  } catch (error) {
    return shows('indexMissing', error) ? [] : undefined
  }
}

/** How many of the index's documents are older than the mark. It must have been refreshed. */
export async function countUnwritten(index: IndexApi, mark: WriteMark): Promise<number> {
  let count = 0
  for (const [shard, lastByIndex] of mark.entries()) {
    const should = Object.entries(lastByIndex).map(([_index, lte]) => ({
      bool: { filter: [{ term: { _index } }, { range: { _seq_no: { lte } } }] },
    }))
    if (should.length === 0) continue
    const { hits } = await searchShard(index, shard, {
      track_total_hits: true,
      query: { bool: { should } },
    })
    count += (hits.total as { value: number }).value
  }
  return count
}
