// Options, events and helpers, on the official clients and on ours.
import { PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { gunzipSync, gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { alike, ours, outcomeOf, SHAPES } from '../support/official.mjs'
import { require, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : {})
const headersOf = async (server, ...names) =>
  (await server.requests()).map(({ headers }) => names.map((name) => headers[name]))
const gzipped = ({ data }) => ({
  headers: { 'content-encoding': 'gzip', 'content-type': 'application/json' },
  body: Buffer.from(data),
})

describe.each(SHAPES)('%s', (shape) => {
  const [on, off] = shape === 'elastic' ? [true, false] : ['gzip', false]

  test('the nearest compression holds', async () => {
    const sent = await alike(shape, accept, async ({ connect, server }) => {
      const params = { index: 'a', body: { n: 1 } }
      const child = connect().child({ compression: on })
      await child.index(params)
      await child.index(params, { compression: off })
      await connect().index(params, { compression: on })
      await connect({ compression: on }).child({ compression: off }).index(params)
      return (await headersOf(server, 'content-encoding', 'accept-encoding')).map((pair) =>
        pair.map(Boolean),
      )
    })
    expect(sent.map(([packed]) => packed)).toEqual([true, false, true, false])
  })

  test("a child's headers, name and prefix are its own", () =>
    alike(shape, accept, async ({ connect, server }) => {
      const client = connect({ headers: { 'x-parent': '1' }, opaqueIdPrefix: 'p-' })
      const child = client.child({
        headers: { 'x-child': '2' },
        opaqueIdPrefix: 'c-',
        name: 'child',
      })
      const { meta } = await child.count({}, { opaqueId: 'x', meta: true })
      await client.child({}).count({}, { opaqueId: 'y' })
      return [meta.name, await headersOf(server, 'x-parent', 'x-child', 'x-opaque-id')]
    }))

  test.each([undefined, false, true, 'proto', 'constructor'])(
    'disablePrototypePoisoningProtection: %s',
    (disablePrototypePoisoningProtection) => {
      const echo = ({ body }) => ({ headers: { 'content-type': 'application/json' }, body })
      const bodies = [
        '{"a":{"__proto__":{}}}',
        '{"\\u0063onstructor":{"prototype":{}}}',
        '{"constructor":1}',
      ]
      return alike(shape, echo, ({ connect }) => {
        const client = connect({
          ...(disablePrototypePoisoningProtection !== undefined && {
            disablePrototypePoisoningProtection,
          }),
        })
        return Promise.all(bodies.map((body) => outcomeOf(client.search({ body }))))
      })
    },
  )

  test('numbers may be texts, fractions or huge, and other options of the helper are parameters', () =>
    alike(shape, accept, async ({ connect, server }) => {
      const client = connect({ maxRetries: '3' })
      const counts = []
      for (const flushBytes of [10.5, 1e12, Number.POSITIVE_INFINITY, '100']) {
        const onDocument = () => ({ index: { _index: 'a' } })
        const options = {
          datasource: [{}],
          onDocument,
          flushBytes,
          concurrency: '2',
          pipeline: 'p',
          querystring: undefined,
        }
        counts.push((await client.helpers.bulk(options, { maxRetries: '1' })).successful)
      }
      return [counts, (await server.requests()).map(({ url }) => url.includes('pipeline=p'))]
    }))

  test('a key beside the action is sent', () =>
    alike(shape, accept, async ({ connect, server }) => {
      const onDocument = ({ n }) => ({ index: { _index: 'a' }, _id: n })
      await connect().helpers.bulk({ datasource: [{ n: 1 }], onDocument })
      return (await server.requests()).map(({ body }) => body)
    }))

  test('onDrop gets the document that was sent', async () => {
    const refuse = ({ bulk }) => bulk(() => ({ status: 400, error: { type: 'refused' } }))
    const dropped = await alike(shape, refuse, async ({ connect }) => {
      const dropped = []
      const target = { _index: 'a', _id: '1' }
      const actions = [
        [{ index: target }, { at: new Date(0) }],
        [{ update: target }, { doc_as_upsert: true }],
        { delete: target },
      ]
      await connect().helpers.bulk({
        datasource: times(3, (n) => ({ n })),
        onDocument: ({ n }) => actions[n],
        onDrop: ({ document, operation, status }) => dropped.push({ document, operation, status }),
      })
      return dropped
    })
    expect(dropped[1].document).toEqual({ doc: { n: 1 }, doc_as_upsert: true })
  })

  test('an error reply fires every event, with the status as it is at that time', async () => {
    const seen = await alike(
      shape,
      () => ({ status: 400, body: {} }),
      async ({ connect, events }) => {
        const client = connect()
        const seen = []
        for (const name of ['serialization', 'request', 'deserialization', 'response'])
          events(client).on(name, (error, result) =>
            seen.push([name, error?.name, name === 'deserialization' || result.statusCode]),
          )
        await outcomeOf(client.count())
        return seen
      },
    )
    expect(seen).toHaveLength(4)
  })

  test("a pipeline in a call's querystring keeps a write from being repeated", async () => {
    const server = await serve(() => 'reset')
    const client = new (ours(shape).Client)({ node: server.url })
    await outcomeOf(
      client.index({ index: 'a', id: '1', body: {} }, { querystring: { pipeline: 'p' } }),
    )
    expect(await server.count()).toBe(1)
  })

  test('a request listener can add a header', () =>
    alike(shape, accept, async ({ connect, events, server }) => {
      const client = connect()
      events(client).on('request', (_, { meta }) =>
        Object.assign(meta.request.params.headers, { 'x-added': 'yes' }),
      )
      await client.count()
      return headersOf(server, 'x-added')
    }))

  test.each([200, 400])(
    'a failed msearch has no documents, in a reply of status %i',
    async (status) => {
      const refuse = ({ data }) => ({
        status: data,
        body: { responses: [{ status: 400, error: {} }] },
      })
      const searches = new (ours(shape).Client)({
        node: (await serve(refuse, { data: status })).url,
      }).helpers.msearch({ operations: 1 })
      const outcome = await new Promise((resolve) =>
        searches.search({}, {}, (error, { documents }) => resolve([error.name, documents])),
      )
      searches.stop()
      expect(outcome).toEqual(['ResponseError', []])
    },
  )

  test.each([200, 404])(
    'the bytes of a stream match its headers, with status %i',
    async (status) => {
      const answer = ({ data: [status, body] }) => ({
        status,
        headers: { 'content-encoding': 'gzip' },
        body: Buffer.from(body),
      })
      const read = await alike(
        shape,
        answer,
        async ({ connect }) => {
          const { body, headers, statusCode } = await connect().count(
            {},
            { asStream: true, meta: true },
          )
          const bytes = await buffer(body)
          return [statusCode, String(headers['content-encoding'] ? gunzipSync(bytes) : bytes)]
        },
        [status, gzipSync('{"n":1}')],
      )
      expect(read).toEqual([status, '{"n":1}'])
    },
  )

  test.each([
    ['signal', () => ({ signal: AbortSignal.timeout(50) }), 'RequestAbortedError'],
    ['requestTimeout', () => ({ requestTimeout: 50 }), 'TimeoutError'],
    ['deadline', () => ({ deadline: 50 }), 'TimeoutError'],
  ])('a body that stalls obeys %s, and is destroyed', async (_, options, name) => {
    const server = await serve()
    const body = new PassThrough()
    body.write('{')
    const outcome = await outcomeOf(
      new (ours(shape).Client)({ node: server.url }).bulk({ body }, options()),
    )
    expect([outcome, body.destroyed, await server.count()]).toEqual([name, true, 0])
  })

  test('the serializer writes queries, and names its faults', () =>
    alike(shape, accept, ({ connect }) => {
      const { serializer } = connect()
      const faults = [() => serializer.deserialize('{'), () => serializer.ndserialize(1)].map(
        (fault) => outcomeOf(Promise.resolve().then(fault)),
      )
      return Promise.all([serializer.qserialize({ a: [1, 2], b: 'x y', c: undefined }), ...faults])
    }))
})

describe('elastic', () => {
  test('the nearest maxResponseSize holds', async () => {
    const outcomes = await alike(
      'elastic',
      () => ({ body: { text: 'x'.repeat(5000) } }),
      ({ connect }) => {
        const [small, large] = [{ maxResponseSize: 100 }, { maxResponseSize: 10_000 }]
        const calls = [
          connect(small).count(),
          connect(small).child(large).count(),
          connect(large).child(small).count(),
          connect(small).count({}, large),
          connect(large).count({}, small),
        ]
        return Promise.all(calls.map(outcomeOf))
      },
    )
    expect(outcomes.map((name) => name === 'ok')).toEqual([false, true, false, true, false])
  })

  test('maxCompressedResponseSize and maxPathLength hold', async () => {
    const outcomes = await alike(
      'elastic',
      gzipped,
      ({ connect }) => {
        const clients = [
          { maxCompressedResponseSize: 10 },
          { maxCompressedResponseSize: 100 },
          { maxPathLength: 5 },
        ].map(connect)
        return Promise.all(clients.map((client) => outcomeOf(client.count())))
      },
      gzipSync('{}'),
    )
    expect(outcomes).toEqual(['RequestAbortedError', 'ok', 'ConfigurationError'])
  })

  test('onSuccess gets the document that was sent', () =>
    alike('elastic', accept, async ({ connect }) => {
      const stored = []
      await connect().helpers.bulk({
        datasource: [{ n: 1 }],
        onDocument: ({ n }) => [{ index: { _index: 'a' } }, { twice: 2 * n }],
        onSuccess: ({ document }) => stored.push(document),
      })
      return stored
    }))

  test('vectors are written in base64 and read back', () =>
    alike('elastic', accept, ({ connect }) => {
      const { serializer } = connect()
      const encoded = serializer.encodeFloat32Vector([0.1, -2, 3e10])
      return [encoded, serializer.decodeFloat32Vector(encoded)]
    }))
})

describe('opensearch', () => {
  test('the serializer keeps longs where that is enabled', async () => {
    const read = await alike('opensearch', accept, ({ connect }) =>
      connect({ enableLongNumeralSupport: true }).serializer.deserialize('{"n":9007199254740993}'),
    )
    expect(read).toEqual({ n: 9007199254740993n })
  })

  test('headers that are set on the transport later are sent', () =>
    alike('opensearch', accept, async ({ connect, server }) => {
      const client = connect()
      client.transport.headers['x-late'] = 'yes'
      await client.count()
      return headersOf(server, 'x-late')
    }))

  test('memoryCircuitBreaker refuses a reply', () =>
    alike(
      'opensearch',
      () => ({ headers: { 'content-length': 7 }, body: '{"n":1}' }),
      ({ connect }) =>
        outcomeOf(connect({ memoryCircuitBreaker: { enabled: true, maxPercentage: 0 } }).count()),
    ))

  test('abort() ends a call whose body stalls', async () => {
    const body = new PassThrough()
    const call = new (ours('opensearch').Client)({ node: 'http://localhost' }).bulk({ body })
    expect([await outcomeOf(call.abort()), body.destroyed]).toEqual(['RequestAbortedError', true])
  })

  test("version 2's camelCase parameters hold in the helpers, on every page", async () => {
    const pages = ({ path, nth }) => ({
      body: {
        _scroll_id: 's',
        hits: { hits: path === '/_search' || nth === 1 ? [{ _source: {} }] : [] },
      },
    })
    const sent = []
    for (const { Client } of [require('opensearch-2'), ours('opensearch')]) {
      const server = await serve(pages)
      const { helpers } = new Client({ node: server.url })
      await helpers.search({ filterPath: 'took' })
      for await (const _ of helpers.scrollDocuments({
        filterPath: 'took',
        restTotalHitsAsInt: true,
      }));
      sent.push(
        (await server.requests()).map(({ url }) =>
          Object.fromEntries(new URL(url, server.url).searchParams),
        ),
      )
    }
    // Ours also asks for what shows that a reply is partial.
    const usual = JSON.stringify(sent[1]).replaceAll(',timed_out,_shards,_clusters', '')
    expect(JSON.parse(usual)).toEqual(sent[0])
    expect(sent[1][0].filter_path).toBe('took,hits.hits._source,timed_out,_shards,_clusters')
  })

  test('credentials of the AWS SDK 2 are renewed when they say so', async () => {
    const server = await serve()
    const credentials = {
      accessKeyId: 'FIRST',
      secretAccessKey: 'secret',
      isDue: false,
      needsRefresh: () => credentials.isDue,
      refreshPromise: async () =>
        Object.assign(credentials, { accessKeyId: 'SECOND', isDue: false }),
    }
    const signer = require('elasticsearch-futures/opensearch/aws').AwsSigv4Signer({
      region: 'r',
      getCredentials: async () => credentials,
    })
    const { Client, Connection } = ours('opensearch')
    const client = new Client({
      ...signer,
      node: server.url,
      Connection: class extends Connection {},
    })
    await client.count()
    credentials.isDue = true
    await client.count()
    expect(
      (await headersOf(server, 'authorization')).map(([line]) => /Credential=(\w+)/.exec(line)[1]),
    ).toEqual(['FIRST', 'SECOND'])
  })
})
