// Keeps one hit of each reply, or one string of it, and prints how many bytes each then takes.
import { promiseClient } from '../lib/clients.mjs'

/** @type {{ client: string, url: string, index: string, keep: 'hit' | 'string' | 'nothing', replies: number }} */
const task = JSON.parse(process.argv[2])
const client = await promiseClient(task)

/** @param {number} replies */
async function keepFrom(replies) {
  const kept = []
  for (let n = 0; n < replies; n++) {
    const [hit] = (await client.search({ index: task.index })).hits.hits
    kept.push({ hit, string: hit._source.description, nothing: 0 }[task.keep])
  }
  return kept
}

async function bytesInUse() {
  // Buffers are freed in a later turn of the event loop than the one that collects them.
  for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => setImmediate(resolve, gc?.()))
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
}

await keepFrom(task.replies)
const before = await bytesInUse()
const kept = await keepFrom(task.replies)
console.log(((await bytesInUse()) - before) / kept.length)
process.exit()
