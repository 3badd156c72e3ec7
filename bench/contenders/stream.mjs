// Reads one long reply as a stream.
/** @type {{ client: string, url: string, megabytes: number }} */
const { client, url, megabytes } = JSON.parse(process.argv[2])
const library = client === 'esf' ? 'elasticsearch-futures/elastic' : '@elastic/elasticsearch'
const { Client } = await import(library)
const request = { method: 'GET', path: `/megabytes/${megabytes}` }
let read = 0
for await (const chunk of await new Client({ node: url }).transport.request(request, {
  asStream: true,
}))
  read += chunk.length
if (read !== megabytes * 1e6) throw new Error(`${read} bytes came`)
process.exit()
