// A batch job: plain, blocking code whose requests run in parallel.
import { ClientBuilder } from 'elasticsearch-futures'

const handler = ClientBuilder.defaultHandler({ coalesce: true })
const client = ClientBuilder.create().setHandler(handler).build()
const index = 'example-prices'
const ids = Array.from({ length: 500 }, (_, id) => id)

const writes = ids.map((id) =>
  client.index({ index, id, document: { cents: 100 + id }, client: { future: 'lazy' } }),
)
// The first read sends what waits. A write that failed would throw here, and only for itself.
console.log(`${writes.filter(({ result }) => result === 'created').length} created`)

const reads = ids.map((id) => client.get({ index, id, client: { future: 'lazy' } }))
const prices = reads.map(({ _source }) => /** @type {{ cents: number }} */ (_source).cents)
console.log(`${prices.reduce((sum, cents) => sum + cents)} cents in all`)

client.indices.delete({ index })
