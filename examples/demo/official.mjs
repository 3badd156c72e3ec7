// The demo's load, copy and dump, as programs on OpenSearch's official client:
//   node official.mjs load FILE INDEX | copy INDEX INDEX | dump INDEX FILE
import { appendFileSync, createReadStream } from 'node:fs'
import { createInterface } from 'node:readline'
import { Client } from '@opensearch-project/opensearch'

// A request that was cut off could create its index again, after the demo has deleted it.
process.on('SIGINT', () => {})

const [job, source, target] = process.argv.slice(2)
const client = new Client({
  node: process.env.ELASTICSEARCH_URL,
  disablePrototypePoisoningProtection: true,
})

async function* pages() {
  for await (const { body } of client.helpers.scrollSearch({
    index: source,
    size: 5000,
    sort: '_doc',
  }))
    yield body.hits.hits
}

async function* hits() {
  for await (const page of pages()) yield* page
}

if (job === 'load') {
  await client.helpers.bulk({
    datasource: /** @type {any} */ (createInterface(createReadStream(source))),
    onDocument: () => ({ index: { _index: target } }),
  })
} else if (job === 'copy') {
  await client.helpers.bulk({
    datasource: hits(),
    onDocument: ({ _id, _source }) => [{ index: { _index: target, _id } }, _source],
    refreshOnCompletion: target,
  })
} else {
  for await (const page of pages())
    appendFileSync(
      target,
      page.map((/** @type {object} */ hit) => `${JSON.stringify(hit)}\n`).join(''),
    )
}
await client.close()
