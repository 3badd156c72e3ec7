// Sorts a batch's records by shard. A request for one shard is not cut up again by the node that gets
// it, which spares the cluster a message for each other shard and each of their replicas.

import { addonIfLoaded } from '../../engine/addon'
import type { Requester } from '../../transport/request'
import { type Holders, shardOf } from '../../transport/shards/layout'
import type { Batch } from '../batch/batch'

/**
 * For each record, the primaries of its group. Undefined if no layout is known, and for a record whose
 * shard is not. Records with one id stay together whatever their shards, to keep their order.
 */
export function shardGroupsOf(
  batch: Batch<unknown>,
  requester: Requester,
  index: string | undefined,
  routing: string | null,
): (Holders | undefined)[] | undefined {
  // A client with a mock may have no addon.
  const addon = addonIfLoaded()
  if (!addon) return undefined
  const { size, starts, idHashes } = batch.table
  const [hashes, indices] = [new Int32Array(size), new Int32Array(size)]
  const body = batch.bytes.subarray(0, batch.length)
  const names = addon.bulkRoutings(
    body,
    starts.subarray(0, size),
    routing ? JSON.stringify(routing) : '',
    hashes,
    indices,
  )
  const layouts = names.map((name) =>
    requester.layoutOf(name ? name.slice(1, -1) : (index ?? ''), size / names.length),
  )
  if (!layouts.some(Boolean)) return undefined
  const ofRepeatedIds = new Map<number, Holders | undefined>()
  const groups: (Holders | undefined)[] = []
  for (let position = 0; position < size; position++) {
    const [name, idHash] = [indices[position] as number, idHashes[position] as number]
    const layout = name < 0 ? undefined : layouts[name]
    const own = layout && shardOf(layout, hashes[position] as number).primary
    const isRepeated = batch.repeatedIdHashes.size > 0 && batch.repeatedIdHashes.has(idHash)
    if (isRepeated && !ofRepeatedIds.has(idHash)) ofRepeatedIds.set(idHash, own)
    groups.push(isRepeated ? ofRepeatedIds.get(idHash) : own)
  }
  return groups
}
