import { Readable } from 'node:stream'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { connect, lazy, SEED, thrown } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const echo = ({ method, url, body }) => ({
  body: { sent: `${method} ${url} ${body}`.trimEnd(), url, body },
})
const call = (client, name, params) =>
  name.split('.').reduce((owner, key) => owner[key], client)(params)

test('parameters find their place', async () => {
  const client = connect(await serve(echo))
  for (const [name, params, sent] of [
    ['get', { index: 'test', id: 0 }, 'GET /test/_doc/0'],
    ['get', { index: 'test', type: 'test', id: 1 }, 'GET /test/test/1'],
    ['get', { index: 'a', type: 't', id: '_search' }, 'GET /a/t/%5Fsearch'],
    [
      'get',
      { index: '<a-{now/d}>', id: '..', _source: ['a', 'b'], routing: 'x&y', refresh: undefined },
      'GET /%3Ca-%7Bnow%2Fd%7D%3E/_doc/..?_source=a%2Cb&routing=x%26y',
    ],
    ['index', { index: 'a', type: 't', document: {} }, 'POST /a/t {}'],
    ['update', { index: 'a', type: 't', id: 1, doc: {} }, 'POST /a/t/1/_update {"doc":{}}'],
    ['search', undefined, 'GET /_search'],
    [
      'search',
      { index: ['a', 'b'], size: 1, aggs: {} },
      'POST /a%2Cb/_search {"size":1,"aggs":{}}',
    ],
    [
      'search',
      { size: 1, body: { from: 2 }, sort: [{ a: 'asc' }] },
      'POST /_search?size=1 {"from":2,"sort":[{"a":"asc"}]}',
    ],
    ['search', { sort: 'a:desc', _source: 'a,b' }, 'GET /_search?sort=a%3Adesc&_source=a%2Cb'],
    [
      'search',
      { body: '{ "as": "it is" }', querystring: { newer: 1 } },
      'POST /_search?newer=1 { "as": "it is" }',
    ],
    ['ilm.putLifecycle', { policy: 'p', body: { policy: {} } }, 'PUT /_ilm/policy/p {"policy":{}}'],
    ['ilm.putLifecycle', { name: 'p', policy: {} }, 'PUT /_ilm/policy/p {"policy":{}}'],
    [
      'request',
      { method: 'post', path: '_plugins/é %2F?a=1', query: { b: [1, 2] }, body: {} },
      'POST /_plugins/%C3%A9%20%2F?a=1&b=1%2C2 {}',
    ],
  ]) {
    expect(call(client, name, params).sent).toBe(sent)
  }
})

test('NDJSON bodies are arrays, strings or Buffers, one value to a line', async () => {
  const client = connect(await serve(echo))
  for (const body of [
    [{ index: {} }, { a: 1 }],
    ['{"index":{}}\n', Buffer.from('{\n  "a":1\n}')],
    '{"index":{}}\n{"a":1}',
    Buffer.from('{"index":{}}\n{"a":1}\n'),
  ]) {
    expect([client.bulk({ body }).body, client.msearch({ searches: body }).body]).toEqual(
      Array(2).fill('{"index":{}}\n{"a":1}\n'),
    )
  }
})

test('any id and query value is encoded exactly once', async () => {
  const client = connect(await serve(echo, { record: false }))
  const text = fc.oneof(
    fc.string({ unit: 'binary', minLength: 1 }),
    fc.string({ unit: fc.constantFrom(...'%2F./?#+& \r\n\\'), minLength: 1 }),
  )
  fc.assert(
    fc.property(text, text, (id, routing) => {
      const [, segment, value] = /^\/a\/_doc\/([^/?#]+)\?routing=([^&#+]+)$/.exec(
        client.get({ index: 'a', id, routing }).url,
      )
      expect([segment, value].map(decodeURIComponent)).toEqual([id, routing])
    }),
    { seed: SEED, numRuns: 500 },
  )
})

test('bad parameters throw at the call, naming the cause, and nothing is sent', async () => {
  const server = await serve()
  const client = connect(server)
  const circular = {}
  circular.self = circular
  const doc = { index: 'a', id: 1 }
  for (const [name, params, words] of [
    ['delete', { index: 'a' }, 'missing required parameter "id"'],
    ['delete', { index: 'a', id: '' }, '"id" must not be empty'],
    ['index', { index: 'a', id: null, body: {} }, '"id" must not be empty'],
    ['delete', { index: 'a', id: Number.NaN }, '"id" must be'],
    ['delete', { index: 'a', id: ['x', 'y'] }, '"id" must be one id'],
    ['get', { index: 'a', id: '\ud800' }, 'surrogate'],
    ['indices.delete', { index: [] }, '"index" must not be empty'],
    ['search', { index: ['a', ''] }, '"index" must not be empty'],
    ['search', { index: ',' }, '"index" must not be empty'],
    ['search', { type: 't' }, 'missing required parameter "index"'],
    ['clearScroll', { scroll_id: [] }, '"scroll_id" must not be empty'],
    ['search', { qeury: {} }, 'unknown parameter "qeury"; did you mean "query"?'],
    ['get', { ...doc, body: {} }, 'unknown parameter "body"'],
    ['get', { ...doc, routing: {} }, '"routing" must be'],
    ['index', doc, 'missing required parameter "body" (or "document")'],
    ['index', { ...doc, body: {}, document: {} }, 'not both'],
    ['index', { ...doc, body: circular }, 'circular'],
    ['index', { ...doc, body: Readable.from([]) }, '"body" must be'],
    ['bulk', { body: [] }, '"body" must be an array of lines'],
    ['bulk', { body: [{ index: {} }, undefined] }, 'no JSON form'],
    ['bulk', { body: [{ index: {} }, '{}\n{"delete":{}}'] }, 'cannot be written as JSON'],
    ['openPointInTime', { index: 'a' }, 'missing required parameter "keep_alive"'],
    ['get', { ...doc, client: { futur: 'lazy' } }, 'did you mean "future"?'],
    ['get', { ...doc, client: { future: 'later' } }, "future must be 'lazy'"],
    ['get', { ...doc, client: { headers: { a: 'b\r\nc: d' } } }, 'line break'],
    ['get', { ...doc, client: { headers: { 'a\nb': 'c' } } }, 'line break'],
    ['get', { ...doc, client: { headers: { 'Content-Length': 1 } } }, 'set by the client'],
    ['request', { path: '/a\r\nb' }, 'line break'],
    ['request', { method: 'BREW', path: '/' }, '"method" must be'],
  ]) {
    const expected = { code: 'ESF_PARAMETER', message: expect.stringContaining(words) }
    expect(thrown(() => call(client, name, { client: lazy, ...params }))).toMatchObject(expected)
    await expect(call(client.promises, name, params)).rejects.toMatchObject(expected)
  }
  client.flush()
  expect(await server.count()).toBe(0)
})
