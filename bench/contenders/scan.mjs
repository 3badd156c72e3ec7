// Reads every hit of an index, and every value of each.
import { serve } from '../../dist/bench/contender-process.js'
import { readEveryValue } from '../../dist/bench/read-values.js'
import { measure } from '../../dist/bench/usage.js'
import { elastic, ours } from '../lib/clients.mjs'

const SEARCH = { index: 'source', size: 4000 }

serve(
  async (/** @type {{ client: string, url: string, records: number, slices?: number }} */ task) => {
    const { records, slices } = task
    const client = await (task.client === 'esf' ? ours(task) : elastic(task))
    let count = 0

    /** @param {object} [slice] */
    async function scroll(slice) {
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
