// Asks for many large replies at once, and reads every value of each.
/** @type {{ client: string, url: string, index: string, count: number }} */
const { client: name, url, index, count } = JSON.parse(process.argv[2])
const { readEveryValue } = await import('../../dist/bench/read-values.js')
const { elastic } = await import('../lib/clients.mjs')
const client = await elastic({ url }, name === 'esf' ? 'elasticsearch-futures/elastic' : undefined)
const search = async () =>
  readEveryValue(await client.search({ index }, { requestTimeout: 120_000 }))
if ((await Promise.all(Array.from({ length: count }, search))).includes(0))
  throw new Error('a reply is empty')
process.exit()
