// Where an index's shards are, and which of them a routing picks.

import { loadAddon } from '../../engine/addon'
import type { Host } from '../hosts/host-pool'
import type { Inquiry } from '../inquiry'

/** The hosts that hold a shard. There is one such object for each set of hosts, and each way of use. */
export interface Route {
  readonly hosts: readonly Host[]
  /** True if the request must say `preference=_local` to stay on its host. */
  readonly needsPreference: boolean
}

/** Some copies of shards. `nodes` has the sorted ids of their nodes, with spaces between. */
export interface Holders {
  readonly nodes: string
  /** Names a group of primaries, and stays the same when its layout is fetched again. */
  readonly name?: string
}

export interface Shard {
  /** Undefined where reads must be left to the server. */
  readonly copies: Holders | undefined
  /** Shared by the shards that go into the same bulk requests. Their primaries are on one node. */
  readonly primary: Holders
}

export interface Layout {
  /** The uuid of the index that takes the name's writes. */
  readonly uuid: unknown
  readonly shards: readonly Shard[]
  /** How many routing shards each shard has. */
  readonly factor: number
  /** True if the name stands for this one index. */
  readonly isWhole: boolean
  /** False while some copy is moving or missing. */
  readonly isSettled: boolean
}

const shardNumberOf = (hash: number, shards: number, factor: number) => {
  const slots = shards * factor
  return Math.floor((((hash % slots) + slots) % slots) / factor)
}

export const shardOf = ({ shards, factor }: Layout, hash: number) =>
  shards[shardNumberOf(hash, shards.length, factor)] as Shard

interface Copy {
  index: string
  shard: number
  node: string | null
  primary: boolean
  state: string
}
type Settings = Record<string, { settings?: Record<string, string> } | undefined>

/** Unless an index is told otherwise, it has no more routing shards than this. */
const MAX_ROUTING_SHARDS = 1024
/** A wrong formula passes the probes once in two to the power of this. */
const CERTAINTY = 10
/** With more shards, several share a bulk request, as a batch cannot be cut much finer. */
const MAX_BULK_GROUPS = 64

function* shardsAt(path: string): Inquiry<Copy[][]> {
  const { shards } = (yield { method: 'GET', path }) as { shards?: unknown }
  return Array.isArray(shards) && shards.every((copies) => copies?.[0]?.index) ? shards : []
}

/**
 * Finds the factor that explains the server's answers for some routings. It follows from the number
 * of shards by default, is 1 from Elasticsearch 9.4 on, and can be any for a shrunk or split index.
 */
function* factorOf(index: string, count: number): Inquiry<number | undefined> {
  const probes: [hash: number, shard: number][] = []
  const fits = (factor: number) =>
    probes.every(([hash, shard]) => shardNumberOf(hash, count, factor) === shard)
  const usual = 2 ** Math.max(1, Math.floor(Math.log2(MAX_ROUTING_SHARDS / count)))
  const any = Array.from({ length: Math.ceil(MAX_ROUTING_SHARDS / count) }, (_, at) => at + 1)
  for (const factors of [[usual, 1], any]) {
    while (factors.some(fits) && count ** probes.length < 2 ** CERTAINTY * factors.length) {
      const routing = `probe-${probes.length}`
      const [copies, other] = yield* shardsAt(
        `/${encodeURIComponent(index)}/_search_shards?routing=${routing}`,
      )
      // In a partitioned index, a routing has several shards.
      if (!copies?.[0] || other) return undefined
      probes.push([loadAddon().routingHash(routing), copies[0].shard])
    }
    if (factors.some(fits)) return factors.find(fits)
  }
  return undefined
}

/** The layout behind an index, an alias or a data stream, or else why there is none. It throws for a refusal. */
export function* layoutBehind(
  name: string,
  earlier: Layout | undefined,
  writeIndexAmong: WriteIndexAmong,
): Inquiry<Layout | string> {
  const all = yield* shardsAt(`/${encodeURIComponent(name)}/_search_shards`)
  const indices = [...new Set(all.map(([copy]) => String(copy?.index)))]
  const index = yield* writeIndexAmong(name, indices)
  if (index === undefined) return 'it has no shards that take writes'
  const own = all
    .filter(([copy]) => copy?.index === index)
    .sort(([a], [b]) => Number(a?.shard) - Number(b?.shard))
  const path = `/${encodeURIComponent(name)}/_settings/index.uuid,index.replication.type?flat_settings=true`
  const { settings = {} } = ((yield { method: 'GET', path }) as Settings)[index] ?? {}
  const uuid = settings['index.uuid']
  const isKnown =
    uuid !== undefined && earlier?.uuid === uuid && earlier.shards.length === own.length
  const factor =
    own.length === 1
      ? 1
      : isKnown
        ? earlier.factor
        : yield* factorOf(indices.length > 1 ? index : name, own.length)
  if (factor === undefined) return 'its shards do not follow from the routing alone'
  // With segment replication only the primary is up to date, and a preference would take a get elsewhere.
  const readsAnyCopy = settings['index.replication.type'] !== 'SEGMENT'
  const primaries = own.map((copies) => copies.find(({ primary }) => primary)?.node ?? '')
  const groupsPerNode =
    own.length > MAX_BULK_GROUPS ? Math.ceil(MAX_BULK_GROUPS / new Set(primaries).size) : own.length
  const groups = new Map<string, Holders[]>()
  const shards = own.map((copies, number): Shard => {
    const nodes = primaries[number] as string
    const ofNode = groups.get(nodes) ?? []
    const primary = ofNode.at(-groupsPerNode) ?? { nodes, name: `${index} ${number}` }
    groups.set(nodes, [...ofNode, primary])
    const active = copies.flatMap(({ state, node }) =>
      /^(STARTED|RELOCATING)$/.test(state) ? `${node}` : [],
    )
    return { primary, copies: readsAnyCopy ? { nodes: active.sort().join(' ') } : undefined }
  })
  const isSettled = own
    .flat()
    .every(({ state, primary }) => state === 'STARTED' || (state === 'UNASSIGNED' && !primary))
  return { uuid, shards, factor, isWhole: indices.length === 1, isSettled }
}

export type WriteIndexAmong = (name: string, indices: string[]) => Inquiry<string | undefined>
