// Requests against a real node, where the server is the limit unless requests are merged.
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { CALL_COLUMNS, callers } from '../lib/callers.mjs'
import { compare } from '../lib/compare.mjs'
import { documentFor, mappings, productFor } from '../lib/documents.mjs'
import { noteGain } from '../lib/results.mjs'

/** @param {string} url @param {object} settings */
export async function fillIndices(url, settings = {}) {
  const client = ClientBuilder.create().setHosts(url).build()
  for (const [index, make] of Object.entries({ test: documentFor, products: productFor })) {
    client.indices.create({ index, settings, mappings, wait_for_active_shards: 'all' })
    await client.helpers.bulk({
      datasource: Array.from({ length: 1000 }, (_, n) => make(n)),
      onDocument: ({ n }) => ({ index: { _index: index, _id: n } }),
      refreshOnCompletion: true,
    })
  }
}

/** @param {(url: string) => Promise<void>} suite */
export async function withFilledNode(suite) {
  const { url, stop } = await startNode('elasticsearch-8', { forSpeed: true })
  try {
    await fillIndices(url, { number_of_replicas: 0 })
    await suite(url)
  } finally {
    await stop()
  }
}

/** The laps that warm the clients up also let the server's compiler settle. */
export const ON_NODE = { runners: 3, warmUps: 5, laps: 7 }

/** @param {string} program @param {Parameters<typeof compare>[1]} contenders */
async function race(program, contenders) {
  const options = { method: ON_NODE, columns: CALL_COLUMNS }
  const [ours] = await compare(`${program}, on Elasticsearch 8`, contenders, options)
  noteGain(program, 'node', ours)
}

export const real = () =>
  withFilledNode(async (url) => {
    const gets = { url, calls: 2000 }
    const writes = { url, work: 'index', index: 'written', calls: 1000 }
    const searches = { url, work: 'search', index: 'products', calls: 800, inFlight: 32 }
    await race('100 gets at once', callers('asElastic elastic', gets))
    await race('One get at a time', callers('promises elastic', { url, inFlight: 1, calls: 1000 }))
    for (const [name, task] of Object.entries({ gets, writes }))
      await race(`100 ${name} at once, coalesced`, {
        ...callers('promises lazy', { ...task, coalesce: true }, ', coalesced'),
        ...callers('batched elastic', task),
      })
    await race('Search for 20 products', {
      ...callers('promises', searches),
      ...callers('promises', { ...searches, coalesce: true }, ', coalesced'),
      ...callers('msearch elastic', searches),
    })
  })
