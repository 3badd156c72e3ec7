// Reads every hit of an index, and a field of each.
import { elastic, ours } from '../lib/clients.mjs'
import { measure, report } from '../lib/usage.cjs'

/** @type {{ client: string, url: string, records: number, slices?: number }} */
const task = JSON.parse(process.argv[2])
const search = { index: 'source', size: 4000 }
const client = await (task.client === 'esf' ? ours(task) : elastic(task))

async function readAll() {
  let count = 0
  if (task.client === 'esf') {
    for await (const hit of client.helpers.scan({ ...search, slices: task.slices }))
      if (hit._source.host) count++
  } else {
    for await (const { documents } of client.helpers.scrollSearch({ ...search, sort: ['_doc'] }))
      for (const document of documents) if (document.host) count++
  }
  if (count !== task.records) throw new Error(`${count} of ${task.records} hits were read`)
  return count
}

report(await measure(readAll))
process.exit()
