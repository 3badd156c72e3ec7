// The process of one client in `esf bench`.
import { createHash } from 'node:crypto'
import { ClientBuilder } from '../client/builder'
import type { SearchResponse } from '../generated/types'
import { serve } from './contender-process'
import { type Connection, connectPeer, type Peer, type Searcher } from './peer'
import type { Sample } from './race'
import { readEveryValue } from './read-values'
import type { Search } from './search-file'
import { callConcurrently, measure } from './usage'

export interface SearchTask {
  /** The official client to run. Without it, the process runs our client. */
  peer?: Peer
  coalesce?: boolean
  shardAware?: boolean
  connection: Connection
  index: string
  searches: Search[]
  concurrency: number
}

export interface SearchLap {
  sample: Sample
  /** The duration of each call, in ms. */
  latencies: number[]
}

/** Sends each search to the same copy of each shard, as copies break ties differently. */
const SAME_COPIES = 'esf-bench'

/** OpenSearch's client and version 7 of Elastic's wrap the reply. */
const bodyOf = (reply: unknown) => ((reply as { body?: unknown }).body ?? reply) as SearchResponse

serve(async ({ peer, connection, index, searches, concurrency, ...handler }: SearchTask) => {
  const connect = async (to: Connection): Promise<Searcher> =>
    peer
      ? connectPeer(peer, to)
      : ClientBuilder.fromConfig({ ...to, handler: ClientBuilder.defaultHandler(handler) }).promises
  const client = await connect(connection)
  const searchAt = (position: number) => searches[position % searches.length] as Search
  let made = 0

  async function lap(searcher: Searcher, count: number, first: number): Promise<SearchLap> {
    const latencies: number[] = []
    const sample = await measure(() =>
      callConcurrently(count, concurrency, async (position) => {
        const started = performance.now()
        const { body } = searchAt(first + position)
        readEveryValue(bodyOf(await searcher.search({ index, body })))
        latencies.push(performance.now() - started)
      }),
    )
    return { sample, latencies }
  }

  return {
    async warmUp(url: string, count: number) {
      await lap(await connect({ hosts: [url], compression: connection.compression }), count, 0)
    },
    lap(count: number) {
      made += count
      return lap(client, count, made - count)
    },
    /** A digest of the hits of each search. */
    async hits() {
      const digests: string[] = []
      await callConcurrently(searches.length, concurrency, async (position) => {
        const { body } = searchAt(position)
        const preference = typeof body === 'object' && body.pit ? undefined : SAME_COPIES
        const { hits } = bodyOf(await client.search({ index, body, preference }))
        const found = hits?.hits?.map((hit) => [hit._index, hit._id, hit._source, hit.fields])
        digests[position] = createHash('sha1')
          .update(JSON.stringify(found ?? []))
          .digest('hex')
      })
      return digests
    },
  }
})
