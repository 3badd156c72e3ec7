// Requests against a real node, where the server is the limit unless requests are merged.
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { compare } from '../lib/compare.mjs'
import { documentFor } from '../lib/documents.mjs'
import { noteGain } from '../lib/gains.mjs'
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

/** @param {string} program @param {Parameters<typeof compare>[0]} contenders */
async function race(program, contenders) {
  // The server's compiler needs this long to settle.
  await compare(contenders, 2)
  const results = await compare(contenders)
  printRequests(`${program}, on Elasticsearch 8`, results)
  noteGain(program, 'node', results)
}

export const real = () =>
  withFilledNode(async (url) => {
    for (const [work, calls] of [
      ['get', 'gets'],
      ['index', 'writes'],
    ]) {
      await race(`100 ${calls} at once, coalesced`, {
        ...field('promises lazy', { url, work, coalesce: true }, ', coalesced'),
        ...field('elastic', { url, work }),
      })
    }
    await race('100 gets at once', field('asElastic elastic', { url }))
    await race('One get at a time', field('promises elastic', { url, inFlight: 1, seconds: 1 }))
  })
