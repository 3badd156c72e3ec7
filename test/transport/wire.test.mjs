import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { connect, esf, lazy, runScript, SEED, thrown } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const doc = { index: 'a', id: 1 }
const answering = (data) => serve(({ data }) => data, { data })
const echo = ({ body }) => ({ body })

describe('requests', () => {
  test('one reused handle carries nothing over from request to request', async () => {
    const server = await serve()
    const client = connect(server, { max_handles: 1 })
    client.index({
      ...doc,
      body: { text: 'é'.repeat(1_000_000) },
      client: { headers: { 'X-Once': 'yes', empty: '' } },
    })
    client.exists(doc)
    client.get(doc)
    client.delete(doc)
    client.indices.forcemerge()
    client.clearScroll({ scroll_id: 'x' })
    client.bulk({ body: '{}' })
    const seen = (await server.requests()).map(({ method, headers, body }) => [
      method,
      headers['content-type'],
      body.length,
      headers['x-once'],
      headers.empty,
      headers.expect,
    ])
    expect(seen.map((row) => row.filter((cell) => cell !== undefined))).toEqual([
      ['PUT', 'application/json', 1_000_011, 'yes', ''],
      ['HEAD', 0],
      ['GET', 0],
      ['DELETE', 0],
      ['POST', 0],
      ['DELETE', 'application/json', 17],
      ['POST', 'application/x-ndjson', 3],
    ])
    expect((await server.log()).connections).toBe(1)
  })

  test('sign-in: basic, both forms of API key, and a header for one call', async () => {
    const server = await serve()
    connect(server, { basicAuthentication: ['u', 'p:é'] }).ping()
    connect(server, { apiKey: 'abc=' }).ping()
    connect(server, { apiKey: ['id', 'key'] }).ping()
    connect(server, { apiKey: 'abc=' }).ping({ client: { headers: { Authorization: 'Bearer t' } } })
    expect((await server.requests()).map(({ headers }) => headers.authorization)).toEqual([
      `Basic ${Buffer.from('u:p:é').toString('base64')}`,
      'ApiKey abc=',
      `ApiKey ${btoa('id:key')}`,
      'Bearer t',
    ])
  })

  test('gzip goes both ways, with no Content-Encoding where there is no body', async () => {
    const server = await serve(({ body }) => ({
      body: require('node:zlib').gzipSync(body || '{}'),
      headers: { 'content-encoding': 'gzip' },
    }))
    const client = connect(server, { compression: true })
    const body = { text: 'é'.repeat(100_000) }
    expect([client.index({ ...doc, body }), client.get(doc), connect(server).get(doc)]).toEqual([
      body,
      {},
      {},
    ])
    const requests = await server.requests()
    expect(
      requests.map(({ headers }) => [headers['content-encoding'], headers['accept-encoding']]),
    ).toEqual([
      ['gzip', 'gzip'],
      [undefined, 'gzip'],
      [undefined, undefined],
    ])
    expect(Number(requests[0].headers['content-length'])).toBeLessThan(5000)
  })
})

describe('values', () => {
  test('BigInts are written as numbers and Dates as ISO text', async () => {
    const server = await serve()
    connect(server).index({
      index: 'a',
      id: 2n ** 63n,
      version: 2n ** 60n,
      body: { big: -(2n ** 63n), at: new Date(0) },
    })
    expect(await server.requests()).toMatchObject([
      {
        url: '/a/_doc/9223372036854775808?version=1152921504606846976',
        body: '{"big":-9223372036854775808,"at":"1970-01-01T00:00:00.000Z"}',
      },
    ])
  })

  test('any JSON with large integers survives the round trip under setBigInt', async () => {
    const client = connect(await serve(echo, { record: false }), { bigInt: true })
    const large = fc
      .tuple(fc.bigInt(2n ** 53n, 2n ** 70n), fc.boolean())
      .map(([size, negative]) => (negative ? -size : size))
    const tricky = fc.constantFrom(
      '9007199254740993',
      '"9007199254740993\\',
      '\\"',
      2 ** 53 - 1,
      0.12345678901234568,
      1e300,
    )
    const value = fc.oneof(large, tricky, fc.string({ unit: 'binary' }), fc.integer(), fc.boolean())
    fc.assert(
      fc.property(fc.array(fc.array(value)), (list) => {
        expect(client.index({ ...doc, body: { list } })).toEqual({ list })
      }),
      { seed: SEED, numRuns: 300 },
    )
  })

  test('text comes back as a string and binary as a Buffer', async () => {
    const client = connect(
      await serve(({ id }) => ({
        body: 'é',
        headers: {
          'content-type': id === 'text' ? 'text/plain' : 'application/vnd.mapbox-vector-tile',
        },
      })),
    )
    expect([client.request({ path: '/text' }), client.request({ path: '/tile' })]).toEqual([
      'é',
      Buffer.from('é'),
    ])
  })
})

describe('bad replies', () => {
  const html = { body: '<html>\x1b[31mSign in</html>', headers: { 'content-type': 'text/html' } }

  test.each([
    [html, 'ESF_INVALID_RESPONSE', '<html>\\u001b[31mSign in'],
    [{ ...html, status: 502 }, 'ESF_RESPONSE', 'Sign in'],
    [{ body: '{"found":tr' }, 'ESF_INVALID_RESPONSE', '{"found":tr'],
    [{ body: '' }, 'ESF_INVALID_RESPONSE', 'empty'],
    [
      { raw: 'HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{"cut":' },
      'ESF_CONNECTION',
      'It starts: {"cut":',
    ],
    [{ raw: 'SSH-2.0\r\n' }, 'ESF_CONNECTION', 'Connection failed'],
    [{ body: 'plain', headers: { 'content-encoding': 'gzip' } }, 'ESF_CONNECTION', 'damaged'],
    [
      {
        status: 400,
        body: {
          error: {
            type: 'outer',
            reason: 'all failed',
            root_cause: [{ type: 'inner', reason: 'why' }],
          },
        },
      },
      'ESF_RESPONSE',
      'outer: all failed, caused by inner: why',
    ],
    [{ status: 500, body: 'null' }, 'ESF_RESPONSE', 'status 500'],
  ])('%j', async (reply, code, words) => {
    const client = connect(await answering(reply), { retries: 0 })
    const error = thrown(() => client.get(doc))
    expect(error).toBeInstanceOf(esf.ClientError)
    expect(error).toMatchObject({ code, message: expect.stringContaining(words) })
  })

  test('the size limit counts after decompression', async () => {
    const server = await serve(({ id }) => ({
      body: require('node:zlib').gzipSync(JSON.stringify('x'.repeat(id - 2))),
      headers: { 'content-encoding': 'gzip' },
    }))
    const client = connect(server, { maxResponseSize: 100_000 })
    expect(thrown(() => client.get({ index: 'a', id: 100_001 }))).toMatchObject({
      code: 'ESF_RESPONSE_TOO_LARGE',
      message: expect.stringContaining('100000 bytes'),
    })
    expect(client.get({ index: 'a', id: 100_000 })).toHaveLength(99_998)
  })
})

describe('telemetry', () => {
  const warning = {
    headers: {
      warning: [
        '299 Elasticsearch-8 "old \\"x\\", really" "Mon, 01 Jan"',
        '299 Elasticsearch-8 "older"',
      ],
    },
  }

  test('each deprecation warning is surfaced once, to the logger or else to the process', async () => {
    const server = await answering(warning)
    const lines = []
    const client = connect(server, { logger: { warn: (line) => lines.push(line) } })
    client.info()
    expect(client.info({ client: { verbose: true } }).warnings).toEqual([
      'old "x", really',
      'older',
    ])
    expect(lines).toEqual(['The server warns: old "x", really', 'The server warns: older'])
    const { stderr } = await runScript(({ ClientBuilder }, url) => {
      const client = ClientBuilder.create().setHosts(url).build()
      client.info()
      client.info()
    }, server.url)
    expect(stderr.match(/DeprecationWarning: older/g)).toHaveLength(1)
  })

  test('diagnostics channels see each attempt, and a logger that throws changes nothing', async () => {
    const server = await serve(({ nth }) => ({ status: nth === 1 ? 503 : 200 }))
    const events = []
    const listener = (event, name) =>
      events.push([name.split(':')[2], event.endpoint, event.attempt, event.status])
    const names = ['start', 'end'].map((name) => `elasticsearch-futures:request:${name}`)
    for (const name of names) subscribe(name, listener)
    connect(server, { logger: { debug: () => JSON.parse('') } }).indices.getAlias()
    for (const name of names) unsubscribe(name, listener)
    expect(events).toEqual([
      ['start', 'indices.getAlias', 1, undefined],
      ['end', 'indices.getAlias', 1, 503],
      ['start', 'indices.getAlias', 2, undefined],
      ['end', 'indices.getAlias', 2, 200],
    ])
  })

  test('no secret shows anywhere, even when a gateway echoes it', async () => {
    const secret = 'very-s3cret'
    const server = await serve(({ headers }) => ({
      status: 401,
      body: { message: `${headers.authorization} ${atob(headers.authorization.split(' ')[1])}` },
    }))
    const seen = []
    const logger = Object.fromEntries(
      ['debug', 'info', 'warn'].map((level) => [level, (line) => seen.push(line)]),
    )
    for (const url of [server.url, await deadUrl()]) {
      for (const config of [
        { hosts: url.replace('//', `//u:${secret}@`) },
        { apiKey: ['u', secret] },
        { basicAuthentication: ['u', secret], proxy: url.replace('//', `//u:${secret}@`) },
      ]) {
        const client = connect(url, { ...config, logger, retries: 1 })
        const future = client.get({ ...doc, client: lazy })
        const error = thrown(() => future.found)
        seen.push(
          error.stack,
          JSON.stringify(error),
          ...[error, client, future].map((value) =>
            inspect(value, { depth: 9, showHidden: true, showProxy: true, customInspect: false }),
          ),
        )
      }
    }
    seen.push(
      inspect(esf.ClientBuilder.create().setApiKey(secret), { showHidden: true }),
      thrown(() => connect(server).ping({ client: { headers: { authorization: `${secret}\n` } } }))
        .stack,
    )
    expect(seen.join()).toContain('[redacted]')
    expect(seen.join()).not.toMatch(new RegExp(`${secret}|${btoa(`u:${secret}`)}`))
  })
})

test.each([
  [{ retrys: 1 }, 'did you mean "retries"'],
  [{ retries: -1 }, 'retries must be a whole number'],
  [{ hosts: [] }, 'at least one host'],
  [{ handler: {} }, 'defaultHandler'],
  [{ apiKey: 'a\nb' }, 'line break'],
  [{ elasticCloudId: 'name:junk' }, 'malformed Cloud ID'],
  [{ selector: 'fastest' }, 'roundRobin'],
  [{ logger: {} }, 'logger'],
  [{ proxy: 'socks5://localhost' }, 'malformed proxy'],
  [{ connectionParams: { client: { timeout: 1 } } }, 'did you mean "requestTimeout"'],
  [{ max_handles: 0 }, 'max_handles'],
])('the setting %j is refused', (config, words) => {
  expect(thrown(() => connect('localhost', config))).toMatchObject({
    code: 'ESF_CONFIGURATION',
    message: expect.stringContaining(words),
  })
})
