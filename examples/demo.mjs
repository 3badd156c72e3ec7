// Shows future mode on a real node: `npm run demo`.
import { ClientBuilder, ClientError } from 'elasticsearch-futures'
import { main, SetupError } from '../scripts/lib/system.mjs'
import { startNode } from '../scripts/servers/launch.mjs'

const COUNT = 1000
const index = `elasticsearch-futures-demo-${process.pid}-${Date.now()}`
const lazy = /** @type {const} */ ({ future: 'lazy' })

async function localNode() {
  let stage = ''
  const started = Date.now()
  const ticker = setInterval(
    () => console.error(`  ${stage}: ${Math.round((Date.now() - started) / 1000)} s`),
    4000,
  )
  try {
    return await startNode('opensearch-2', {
      onStage(next) {
        stage = next
        console.error(`${stage}...`)
      },
    })
  } finally {
    clearInterval(ticker)
  }
}

/** @template T @param {number} count @param {(position: number) => T} make */
const times = (count, make) => Array.from({ length: count }, (_, position) => make(position))

/** @param {() => unknown} work */
function timed(work) {
  const started = performance.now()
  return { result: work(), ms: performance.now() - started }
}

/** @param {string} label @param {() => unknown} oneByOne @param {() => unknown} lazily */
function compare(label, oneByOne, lazily) {
  const [plain, batch] = [timed(oneByOne), timed(lazily)]
  const ms = (/** @type {number} */ time) => `${time.toFixed(0)} ms`.padStart(13)
  console.log(
    `${label.padEnd(34)}${ms(plain.ms)}${ms(batch.ms)}${(plain.ms / batch.ms).toFixed(1).padStart(8)}x   ${batch.result}`,
  )
}

/** @param {() => ClientBuilder} builder */
async function show(builder) {
  const client = builder().build()
  const write = (/** @type {number} */ id) => ({
    index,
    id,
    body: { title: `Book ${id}`, pages: 100 + id },
  })
  const search = { index, body: { size: 1, query: { range: { pages: { gte: 600 } } } } }

  console.error('Warming the server up...')
  for (let round = 0; round < 3; round++) {
    for (let id = 0; id < COUNT; id++) client.index({ ...write(id), client: lazy })
    client.flush()
    times(COUNT, (id) => client.get({ index, id, client: lazy }))[0].wait()
    times(50, () => client.search({ ...search, client: lazy }))[0].wait()
  }

  console.log(`\n${''.padEnd(34)}one at a time         lazy`)
  compare(
    '1,000 writes',
    () => times(COUNT, (id) => client.index(write(id))),
    () => {
      const futures = times(COUNT, (id) => client.index({ ...write(id), client: lazy }))
      return `${futures.filter(({ result }) => result === 'updated').length} stored`
    },
  )
  client.indices.refresh({ index })
  compare(
    '1,000 reads',
    () => times(COUNT, (id) => client.get({ index, id })),
    () =>
      `last: ${JSON.stringify(times(COUNT, (id) => client.get({ index, id, client: lazy }))[COUNT - 1]._source)}`,
  )
  compare(
    'Mixed batch: get, index, search',
    () =>
      times(30, (id) => [
        client.get({ index, id }),
        client.index(write(id)),
        client.search(search),
      ]),
    () => {
      const [[got, written, found]] = times(
        30,
        (id) =>
          /** @type {const} */ ([
            client.get({ index, id, client: lazy }),
            client.index({ ...write(id), client: lazy }),
            client.search({ ...search, client: lazy }),
          ]),
      )
      return `found: ${got.found}, ${written.result}, ${found.hits.hits.length} hit`
    },
  )
  const wide = builder()
    .setHandler(ClientBuilder.defaultHandler({ max_handles: 500 }))
    .build()
  compare(
    'Partial batch: 499 of 500',
    () => times(499, (id) => wide.get({ index, id })),
    () =>
      `sent by reading _id ${times(499, (id) => wide.get({ index, id, client: lazy }))[498]._id}`,
  )
  const merging = builder()
    .setHandler(ClientBuilder.defaultHandler({ coalesce: true }))
    .build()
  compare(
    '1,000 reads, coalesced',
    () => times(COUNT, (id) => client.get({ index, id })),
    () =>
      `${times(COUNT, (id) => merging.get({ index, id, client: lazy })).filter(({ found }) => found).length} found`,
  )

  const stats = await client.helpers.bulk({
    index,
    datasource: times(50_000, (id) => write(id).body),
  })
  console.log(
    `\nhelpers.bulk stored ${stats.successful} of ${stats.total} documents in ${stats.time} ms.`,
  )
}

await main(async () => {
  const node = process.env.ELASTICSEARCH_URL ? undefined : await localNode()
  const builder = () => (node ? ClientBuilder.create().setHosts(node.url) : ClientBuilder.create())
  try {
    const { indices } = builder().build()
    indices.create({ index, body: { settings: { number_of_replicas: 0 } } })
    try {
      await show(builder)
    } finally {
      indices.delete({ index })
    }
  } catch (error) {
    throw error instanceof ClientError ? new SetupError(error.message) : error
  } finally {
    await node?.stop()
  }
})
