// Three scripted nodes. Shard N of every index has its primary on node N % 3, and a replica on the next.
import { serve } from './scripted.mjs'

export const SHARDS = 6

/** The servers' rule up to Elasticsearch 9.2, written apart from the addon's. */
export function shardFor(routing) {
  const rotate = (value, bits) => (value << bits) | (value >>> (32 - bits))
  const scramble = (block) => Math.imul(rotate(Math.imul(block, 0xcc9e2d51), 15), 0x1b873593)
  let hash = 0
  for (let at = 0; at < routing.length; at += 2) {
    hash ^= scramble(routing.charCodeAt(at) | (routing.charCodeAt(at + 1) << 16))
    if (at + 1 < routing.length) hash = (Math.imul(rotate(hash, 13), 5) + 0xe6546b64) | 0
  }
  hash ^= 2 * routing.length
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return Math.floor(((((hash ^ (hash >>> 16)) % 768) + 768) % 768) / 128)
}

function answer({ path, url, body, data, bulk }, shardFor) {
  const index = path.split('/')[1]
  const query = new URLSearchParams(url.split('?')[1])
  if (path.startsWith('/_nodes')) return { body: { nodes: { [`n${data.node}`]: {} } } }
  if (path.includes('/_settings')) return { body: { [index]: { settings: { 'index.uuid': 'u' } } } }
  if (path.endsWith('/_search_shards')) {
    if (data.refuses) return { status: 403 }
    const all = index === 'single' ? [0] : [0, 1, 2, 3, 4, 5]
    const shards = (query.has('routing') ? [shardFor(query.get('routing'))] : all).map((shard) =>
      [0, 1].map((copy) => ({
        index,
        shard,
        node: `n${(shard + copy) % 3}`,
        primary: !copy,
        state: 'STARTED',
      })),
    )
    return { body: { shards } }
  }
  if (path.endsWith('/_mget'))
    return { body: { docs: JSON.parse(body).docs.map(({ _id }) => ({ _id, found: true })) } }
  if (path.endsWith('/_bulk')) {
    const shards = new Set()
    const reply = bulk(({ meta }) => ({
      status: 201,
      n: shards.add(shardFor(String(meta._id))).size,
    }))
    return shards.size === 1 && shards.has(data.stuck) ? 'hang' : reply
  }
  if (query.get('routing') === 'busy' && data.node === shardFor('busy') % 3) return { status: 429 }
}

/** `refuses` hides the layout, and bulk requests for the shard `stuck` get no answer. */
export async function shardedCluster(data) {
  const handle = `(request) => (${answer})(request, ${shardFor})`
  const nodes = await Promise.all(
    [0, 1, 2].map((node) => serve(handle, { data: { ...data, node } })),
  )
  /** The requests that have come so far, each with the number of its node. */
  const requests = async () =>
    (await Promise.all(nodes.map((node) => node.requests()))).flatMap((own, node) =>
      own.map((request) => ({ ...request, node })),
    )
  return { nodes, requests }
}

/** Keeps an index busy until its calls are routed. */
export async function untilRouted(client, index) {
  const before = client.stats().routed
  for (let id = 0; client.stats().routed < before + 20; id++)
    await client.promises.get({ index, id: `warm-${id}`, client: { ignore: 404 } })
}
