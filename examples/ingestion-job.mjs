// An ingestion job: a source of any length goes in, and each record is stored or reported.
import { ClientBuilder } from 'elasticsearch-futures'

const client = ClientBuilder.create().build().promises
const index = 'example-readings'
await client.indices.create({ index, mappings: { properties: { celsius: { type: 'float' } } } })

async function* readings() {
  for (let n = 0; n < 20_000; n++) yield { n, celsius: n === 13 ? 'broken' : 20 + (n % 50) / 10 }
}

const { successful, total } = await client.helpers.bulk({
  datasource: readings(),
  onDocument: () => ({ index: { _index: index } }),
  onDrop: ({ document, error }) => console.log(`Reading ${document.n} was refused: ${error.type}`),
  refreshOnCompletion: index,
})
console.log(`Stored ${successful} of ${total}`)

let warm = 0
for await (const _ of client.helpers.scan({ index, query: { range: { celsius: { gte: 24 } } } }))
  warm++
console.log(`${warm} readings are warm`)

await client.indices.delete({ index })
