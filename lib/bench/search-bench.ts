// `esf bench`: races our client against the official one, on a user's searches and cluster.

import { join } from 'node:path'
import { ClientBuilder } from '../client/builder'
import { hasStatus } from '../cluster/server-errors'
import { ConfigurationError, JobError, messageOf } from '../common/errors'
import { ContenderProcess } from './contender-process'
import { type Connection, installedPeer, PEER_PACKAGES, type Peer, type Product } from './peer'
import { type Race, type Runner, race } from './race'
import { startReplayServer } from './replay-server'
import type { SearchLap, SearchTask } from './search-contender'
import { readSearches, type Search } from './search-file'
import { MIN_VALUES } from './statistics'
import { callConcurrently } from './usage'

export interface SearchBenchOptions {
  path: string
  index: string
  connection: Connection
  concurrency: number
  /** About how long the timed laps take together. */
  seconds: number
  say(line: string): void
}

export interface SearchBench extends Race {
  peer: Peer
  /** The duration of every call in ms, by the contender's name. */
  latencies: Map<string, number[]>
  /** The lines whose hits changed between two calls of one client, and so cannot be compared. */
  unsteadyLines: number[]
}

export const OURS = 'elasticsearch-futures'
export const COALESCED = 'elasticsearch-futures, coalesced'

export const UNROUTED = 'elasticsearch-futures, shardAware: false'

const MAX_SEARCHES = 200
const MAX_ROUNDS = 21
/** A lap has at most this many calls for each second of --seconds, to spare a fast server. */
const LAP_CALLS_PER_SECOND = 15
/** Elastic's client needs about 4,000 calls before V8 has optimised it. */
const WARM_UP_CALLS = 5000
const WARM_UP_BYTES = 150e6
const MAX_REPLAYED = 20

const installAdvice = (products: Product[]) =>
  `esf bench races against the official client of the project in this folder. Install it with ${products.map((product) => `\`npm install ${PEER_PACKAGES[product]}\` for ${product}`).join(', or ')}`

/** An even sample, so that checking a long file takes no longer than the race. */
function sampleOf(searches: Search[]): Search[] {
  const step = Math.max(1, searches.length / MAX_SEARCHES)
  const count = Math.min(searches.length, MAX_SEARCHES)
  return Array.from(
    { length: count },
    (_, position) => searches[Math.floor(position * step)] as Search,
  )
}

/** Sends each search once, to learn that it works, what it answers and which product answers. */
async function probe(searches: Search[], options: SearchBenchOptions) {
  const { path, index, connection, concurrency } = options
  const client = ClientBuilder.fromConfig(connection).promises
  const replies: object[] = []
  let product: Product = 'OpenSearch'
  await callConcurrently(searches.length, concurrency, async (position) => {
    const { line, body } = searches[position] as Search
    const reply = await client.search({ index, body, client: { verbose: true } }).catch((error) => {
      const isOfLine = hasStatus(error, 400)
      throw isOfLine
        ? new JobError('ESF_NOT_PROVED', `${path}, line ${line}: ${messageOf(error)}`)
        : error
    })
    if (reply.headers['x-elastic-product']) product = 'Elasticsearch'
    if (replies.length < MAX_REPLAYED) replies.push(reply.body)
  }).finally(() => client.close())
  return { replies, product }
}

/** Throws if the clients get different hits. Returns the lines for which that cannot be told. */
async function compareHits(clients: [string, ContenderProcess][], searches: Search[]) {
  const digests: string[][] = []
  // Our client asks first and last, which shows whether the index changed in between.
  for (const [, client] of [...clients, ...clients.slice(0, 1)])
    digests.push(await client.call('hits'))
  const differs = (client: number, search: number) =>
    digests.at(client)?.[search] !== digests[0]?.[search]
  return searches.flatMap(({ line }, search) => {
    if (differs(-1, search)) return [line]
    const odd = clients.find((_, client) => differs(client, search))
    if (odd)
      throw new JobError(
        'ESF_NOT_PROVED',
        `${odd[0]} and ${OURS} get different hits for the search on line ${line}`,
      )
    return []
  })
}

/** Cuts the time that is allowed into laps, from the rate of the slowest client. */
function planLaps(rate: number, contenders: number, { seconds, concurrency }: SearchBenchOptions) {
  const callsEach = (rate * seconds) / contenders
  const wanted = Math.min(callsEach / MAX_ROUNDS, LAP_CALLS_PER_SECOND * seconds)
  const calls = Math.max(2 * concurrency, Math.round(wanted))
  return { calls, laps: Math.max(MIN_VALUES, Math.min(MAX_ROUNDS, Math.round(callsEach / calls))) }
}

export async function benchSearches(options: SearchBenchOptions): Promise<SearchBench> {
  const { path, index, connection, concurrency, say } = options
  const all = readSearches(path)
  const products = Object.keys(PEER_PACKAGES) as Product[]
  if (!products.some(installedPeer)) throw new ConfigurationError(installAdvice(products))
  const searches = sampleOf(all)
  if (searches.length < all.length)
    say(`Using ${searches.length} of the ${all.length} searches, taken evenly from the file.`)
  const { replies, product } = await probe(searches, options)
  const peer = installedPeer(product)
  if (!peer) throw new ConfigurationError(`The server is ${product}. ${installAdvice([product])}`)

  const peerName = `${peer.name} ${peer.version}`
  const kinds: [string, Partial<SearchTask>][] = [
    [OURS, {}],
    [COALESCED, { coalesce: true }],
    [peerName, { peer }],
  ]
  // With one host there is nowhere else to send a search.
  if ([connection.hosts].flat().length > 1) kinds.push([UNROUTED, { shardAware: false }])
  kinds.push([OURS, {}])
  const clients: [string, ContenderProcess][] = []
  const replay = await startReplayServer(replies)
  try {
    say(`Warming up this client and ${peerName}, on a local copy of the replies...`)
    for (const [name, kind] of kinds) {
      const task = { ...kind, connection, index, searches, concurrency }
      const client = await ContenderProcess.start(join(__dirname, 'search-contender.js'), task)
      clients.push([name, client])
      const calls = Math.min(WARM_UP_CALLS, Math.ceil(WARM_UP_BYTES / replay.meanSize))
      await client.call('warmUp', replay.url, calls)
    }
    const unsteadyLines = await compareHits(clients.slice(0, -1), searches)
    // These laps also open the connections.
    const rates: number[] = []
    for (const [, client] of clients)
      rates.push((await client.call<SearchLap>('lap', 3 * concurrency)).sample.rate ?? 0)
    const { calls, laps } = planLaps(Math.min(...rates), clients.length, options)
    say(`Racing: ${laps} rounds of ${calls} searches for each client, ${concurrency} at a time...`)

    const latencies = new Map(kinds.map(([name]) => [name, [] as number[]]))
    const waiting = [...clients]
    // The race starts its contenders in their order, and then the first one again, as its control.
    const nextRunner = async (): Promise<Runner> => {
      const [name, client] = waiting.shift() as [string, ContenderProcess]
      return {
        async lap() {
          const lap = await client.call<SearchLap>('lap', calls)
          for (const latency of lap.latencies) latencies.get(name)?.push(latency)
          return lap.sample
        },
      }
    }
    const contenders = Object.fromEntries(kinds.map(([name]) => [name, nextRunner]))
    const raced = await race(contenders, { peer: peerName, warmUps: 0, laps })
    return { ...raced, peer, latencies, unsteadyLines }
  } finally {
    replay.stop()
    await Promise.all(clients.map(([, client]) => client.stop()))
  }
}
