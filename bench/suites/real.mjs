// Requests against a real node, where the server is the limit unless requests are merged.
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { compare } from '../lib/compare.mjs'
import { documentFor } from '../lib/documents.mjs'
import { field, printRequests } from './canned.mjs'

/** @param {(url: string) => Promise<void>} suite */
export async function withFilledNode(suite) {
  const { url, stop } = await startNode('elasticsearch-8', { forSpeed: true })
  try {
    await ClientBuilder.create()
      .setHosts(url)
      .build()
      .helpers.bulk({
        datasource: Array.from({ length: 1000 }, (_, n) => documentFor(n)),
        onDocument: ({ n }) => ({ index: { _index: 'test', _id: n } }),
        refreshOnCompletion: true,
      })
    await suite(url)
  } finally {
    await stop()
  }
}

export const real = () =>
  withFilledNode(async (url) => {
    for (const [work, title] of [
      ['get', 'Gets'],
      ['index', 'Writes'],
    ]) {
      const contenders = {
        ...field('lazy promises', { url, work, coalesce: true }, ', coalesced'),
        ...field('lazy elastic', { url, work }),
      }
      // The server's compiler needs this long to settle.
      await compare(contenders, 2)
      printRequests(`${title} on Elasticsearch 8, max_handles 100`, await compare(contenders))
    }
  })
