// The same programs, on an official client and on our entry point for it, must see the same.
import { randomUUID } from 'node:crypto'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { require, times } from '../support/product.mjs'
import { onServers } from '../support/real.mjs'
import { deadUrl } from '../support/scripted.mjs'

const VARYING =
  /^(took|time|_scroll_id|pit_id|creation_time|index_uuid|date|content-length|warning)$/
const failure = (errors) => (error) => ({
  name: error.name,
  isOwnClass: error instanceof errors[error.name],
  ...(error.name === 'ResponseError' && {
    message: error.message,
    status: error.statusCode,
    body: error.meta.body,
  }),
})

async function all(iterable, pick = (one) => one) {
  const values = []
  for await (const one of iterable) values.push(pick(one))
  return values
}

const withHelpers = async ({ helpers }, index, search) => {
  const dropped = []
  const stats = await helpers.bulk({
    datasource: Readable.from([...times(7, (n) => ({ n })), { n: 'bad' }]),
    concurrency: 1,
    onDocument: ({ n }) => ({ index: { _index: index, _id: String(n) } }),
    onDrop: ({ status, document, error }) => dropped.push([status, document, error.type]),
    refreshOnCompletion: index,
  })
  const searcher = helpers.msearch({ operations: 2 })
  const searches = await Promise.allSettled([
    searcher.search({ index }, { sort: 'n', size: 2 }),
    searcher.search({ index: 'absent' }, {}),
  ])
  searcher.stop()
  await searcher
  return [
    stats,
    dropped,
    await helpers.search(search({ sort: ['n'], size: 2 })),
    await all(
      helpers.scrollSearch(search({ sort: ['n'], size: 3 })),
      ({ documents, statusCode }) => [statusCode, documents],
    ),
    await all(helpers.scrollDocuments(search({ sort: ['n'], size: 3 }))),
    searches.map(({ value, reason }) => value?.documents ?? [reason.name, reason.statusCode]),
  ]
}

const ELASTIC = {
  async documents({ client, index, errors }) {
    return [
      await client.index({ index, id: '1', document: { n: 1 }, refresh: true }),
      await client.get({ index, id: '1' }),
      await client.get({ index, id: '2' }, { ignore: [404] }),
      await client.get({ index, id: '2' }).catch(failure(errors)),
      await client.update({ index, id: '1', doc: { m: 2 } }),
      [await client.exists({ index, id: '1' }), await client.exists({ index, id: '2' })],
      await client.bulk({ index, operations: [{ delete: { _id: '1' } }], refresh: true }),
      await client.search({ index, body: { size: 0 }, aggs: { top: { max: { field: 'n' } } } }),
      await client
        .search({ index, query: { unknown: {} } })
        .catch((error) => [error.name, error.statusCode]),
      await client.search({ index: 'absent' }).catch(failure(errors)),
      await client.search({ index, made_up: 1 }).catch((error) => error.body.error.type),
      await client.cat.count({ index, h: 'count', format: 'json' }),
    ]
  },
  async options({ client, index, errors }) {
    const seen = []
    for (const name of ['serialization', 'request', 'response'])
      client.diagnostic.on(name, (error, { meta }) =>
        seen.push([name, error?.name, meta.request.id, meta.context, meta.name]),
      )
    const child = client.child({ name: 'child', opaqueIdPrefix: 'p-', headers: { 'x-a': 'b' } })
    const { body, statusCode, headers, meta, warnings } = await child.count(
      { index },
      { meta: true, id: 7, context: { a: 1 }, opaqueId: 'o', requestTimeout: '30s' },
    )
    return [
      [
        body,
        statusCode,
        headers['x-opaque-id'],
        meta.attempts,
        meta.request.params.path,
        meta.connection.url.href,
        warnings,
      ],
      await client.count({ index: 'absent' }, { id: 8 }).catch(failure(errors)),
      seen.splice(0),
      await client.transport.request({
        method: 'POST',
        path: `/${index}/_count`,
        body: {},
        querystring: { filter_path: 'count' },
      }),
      await client.count({ index }, { querystring: { filter_path: 'count' } }),
      await text(
        (await client.count({ index, filter_path: 'count' }, { asStream: true, meta: true })).body,
      ),
      await client.count({ index }, { signal: AbortSignal.abort() }).catch(failure(errors)),
    ]
  },
  helpers: ({ client, index }) => withHelpers(client, index, (fields) => ({ index, ...fields })),
}

const OPENSEARCH = {
  async documents({ client, index, errors }) {
    const brief = ({ body, statusCode, headers, meta }) => [
      body,
      statusCode,
      headers['content-type'],
      meta.attempts,
      meta.name,
    ]
    const { body: pit } = await client.createPit({ index, keep_alive: '1m' })
    return [
      brief(await client.index({ index, id: '1', body: { n: 1 }, refresh: true })),
      brief(await client.get({ index, id: '2' }, { ignore: [404] })),
      brief(await client.indices.exists({ index: 'absent' })),
      await client.get({ index, id: '2' }).catch(failure(errors)),
      await client
        .search({ index: 'absent' })
        .catch((error) => [failure(errors)(error), String(error)]),
      await client.get({ index }).catch(failure(errors)),
      brief(await client.bulk({ index, body: [{ delete: { _id: '1' } }], refresh: true })),
      brief(await client.search({ index, search_pipeline: '_none', body: { size: 0 } })),
      brief(await client.http.post({ path: `/${index}/_count`, body: {} })),
      (await client.deletePit({ body: { pit_id: [pit.pit_id] } })).body.pits[0].successful,
      (await client.cat.count({ index, h: 'count' })).body,
    ]
  },
  async callbacks({ client, index, errors }) {
    const seen = []
    client.on('response', (error, { statusCode }) => seen.push([error?.name, statusCode]))
    const called = (...values) =>
      new Promise((done) =>
        client.count(...values, (error, { statusCode }) => done([error?.name, statusCode])),
      )
    const results = [await called({ index }), await called({ index: 'absent' }, {}), seen.splice(0)]
    const aborted = client.cluster.health({ wait_for_nodes: 5, timeout: '5s' })
    aborted.abort()
    return [...results, await aborted.catch(failure(errors))]
  },
  helpers: ({ client, index }) => withHelpers(client, index, (body) => ({ index, body })),
}

function compare(serverName, official, ours, programs) {
  onServers([serverName], (server) => {
    test.each(Object.entries(programs))('%s', async (_, program) => {
      const outcomes = []
      for (const { Client, errors } of [official, ours].map((name) => require(name))) {
        const index = `same-${randomUUID()}`
        const admin = server.client()
        admin.indices.create({ index, mappings: { properties: { n: { type: 'long' } } } })
        onTestFinished(() => admin.indices.delete({ index }))
        const client = new Client({ node: server.url })
        const outcome = await program({ client, index, errors })
        await client.close()
        const lasting = JSON.stringify(outcome, (key, value) =>
          VARYING.test(key) ? undefined : value,
        )
        outcomes.push(JSON.parse(lasting.replaceAll(index, 'INDEX')))
      }
      expect(outcomes[1]).toEqual(outcomes[0])
    })

    test('failures that have no reply', async () => {
      const node = await deadUrl()
      for (const { Client, errors } of [official, ours].map((name) => require(name))) {
        await expect(new Client({ node, maxRetries: 0 }).count()).rejects.toBeInstanceOf(
          errors.ConnectionError,
        )
        const slow = new Client({ node: server.url, maxRetries: 0, requestTimeout: 50 })
        await expect(
          slow.cluster.health({ wait_for_nodes: 5, timeout: '2s' }),
        ).rejects.toBeInstanceOf(errors.TimeoutError)
        expect(() => new Client({})).toThrow(errors.ConfigurationError)
      }
    })
  })
}

compare('elasticsearch-9', '@elastic/elasticsearch', 'elasticsearch-futures/elastic', ELASTIC)
for (const name of ['opensearch-2', 'opensearch-3'])
  compare(name, '@opensearch-project/opensearch', 'elasticsearch-futures/opensearch', OPENSEARCH)
