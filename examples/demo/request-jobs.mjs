// The demo's many small requests. The official client always has 100 in flight, as ours has.
import { ClientBuilder } from 'elasticsearch-futures'
import { Client } from 'elasticsearch-futures/opensearch'

const COUNT = 1000
const VISITORS = 100
const lazy = /** @type {const} */ ({ future: 'lazy' })
const ids = Array.from({ length: COUNT }, (_, n) => String(n))

/** Each visitor asks for one page after the other. @param {(id: string) => Promise<boolean>} page */
async function visits(page) {
  const waiting = [...ids]
  let served = 0
  const visit = async () => {
    for (let id = waiting.pop(); id; id = waiting.pop()) if (await page(id)) served++
  }
  await Promise.all(Array.from({ length: VISITORS }, visit))
  return served
}

/** @param {import('../demo.mjs').Place} place @returns {import('../demo.mjs').Job[]} */
export function requestJobs({ url, official, index }) {
  const builder = () => ClientBuilder.create().setHosts(url)
  const client = builder().build()
  const coalescing = builder()
    .setHandler(ClientBuilder.defaultHandler({ coalesce: true }))
    .build()
  const switched = new Client({ node: url })
  const write = (/** @type {string} */ id) => ({ index, id, body: { title: `Book ${id}` } })
  const officialWrites = async () =>
    `${await visits(async (id) => Boolean((await official.index(write(id))).body._version))} stored`
  const officialReads = async () =>
    `${await visits(async (id) => (await official.get({ index, id })).body.found)} found`
  const lazyReads = (/** @type {typeof client} */ reader) => () =>
    `${ids.map((id) => reader.get({ index, id, client: lazy })).filter(({ found }) => found).length} found`
  return [
    {
      name: 'Script: 1,000 lazy writes',
      official: officialWrites,
      ours: () =>
        `${ids.map((id) => client.index({ ...write(id), client: lazy })).filter(({ _version }) => _version).length} stored`,
    },
    { name: 'Script: 1,000 lazy gets', official: officialReads, ours: lazyReads(client) },
    { name: 'Script: the same, coalesced', official: officialReads, ours: lazyReads(coalescing) },
    {
      name: 'One changed import: 1,000 gets',
      official: officialReads,
      ours: async () =>
        `${await visits(async (id) => (await switched.get({ index, id })).body.found)} found`,
    },
    {
      name: 'Web traffic, coalesced: 100 visitors read',
      official: officialReads,
      ours: async () =>
        `${await visits(async (id) => (await coalescing.promises.get({ index, id })).found)} found`,
    },
    {
      name: 'Web traffic, coalesced: 100 visitors write',
      official: officialWrites,
      ours: async () =>
        `${await visits(async (id) => Boolean((await coalescing.promises.index(write(id)))._version))} stored`,
    },
  ]
}
