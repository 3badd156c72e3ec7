// Reads every hit of an index, and every value of each.
import { serve } from '../../dist/bench/contender-process.js'
import { readEveryValue } from '../../dist/bench/read-values.js'
import { measure } from '../../dist/bench/usage.js'
import { elastic, ours } from '../lib/clients.mjs'

const SEARCH = { index: 'source', size: 4000 }

/**
 * Fetches every page of a scroll and parses none, which shows the most that the node can give.
 * @param {string} url @param {object} [slice]
 */
async function scrollUnparsed(url, slice) {
  const { request } = await import('undici')
  /** @param {'POST' | 'DELETE'} method @param {string} path @param {object} body */
  async function startOfReply(method, path, body) {
    const headers = { 'content-type': 'application/json' }
    const reply = await request(url + path, { method, headers, body: JSON.stringify(body) })
    if (reply.statusCode !== 200) throw new Error(await reply.body.text())
    return Buffer.from(await reply.body.arrayBuffer()).toString('latin1', 0, 2000)
  }
  const { index, size } = SEARCH
  let page = await startOfReply('POST', `/${index}/_search?scroll=1m`, {
    size,
    slice,
    sort: ['_doc'],
  })
  const [, scroll_id, total] = /"_scroll_id":"([^"]+)".*?"value":(\d+)/.exec(page) ?? []
  while (!page.includes('"hits":[]'))
    page = await startOfReply('POST', '/_search/scroll', { scroll: '1m', scroll_id })
  await startOfReply('DELETE', '/_search/scroll', { scroll_id })
  return Number(total)
}

serve(
  async (/** @type {{ client: string, url: string, records: number, slices?: number }} */ task) => {
    const { records, slices } = task
    const client = await (task.client === 'esf' ? ours(task) : elastic(task))
    let count = 0

    /** @param {object} [slice] */
    async function scroll(slice) {
      if (task.client === 'unparsed') {
        const total = await scrollUnparsed(task.url, slice)
        count += total
        return
      }
      for await (const { body } of client.helpers.scrollSearch({
        ...SEARCH,
        slice,
        sort: ['_doc'],
      }))
        for (const hit of body.hits.hits) if (readEveryValue(hit)) count++
    }

    async function readAll() {
      count = 0
      if (task.client === 'esf') {
        for await (const hit of client.helpers.scan({ ...SEARCH, slices }))
          if (readEveryValue(hit)) count++
      } else if (slices)
        await Promise.all(Array.from({ length: slices }, (_, id) => scroll({ id, max: slices })))
      else await scroll()
      if (count !== records) throw new Error(`${count} of ${records} hits were read`)
      return count
    }

    return { lap: () => measure(readAll) }
  },
)
