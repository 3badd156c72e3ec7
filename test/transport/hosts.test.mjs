import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect, esf, lazy, thrown, times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const basic = (text) => `Basic ${Buffer.from(text).toString('base64')}`
const counts = (servers) => Promise.all(servers.map((server) => server.count()))

/** The URLs that a builder ends up with, seen by a selector that lets nothing be sent. */
function urlsOf(configure) {
  let urls
  const selector = (hosts) => {
    urls = hosts.map(({ url }) => url)
  }
  expect(() => configure(esf.ClientBuilder.create().setSelector(selector)).build().ping()).toThrow(
    'the selector must return',
  )
  return urls
}

describe('host forms', () => {
  test.each([
    ['localhost', 'http://localhost:9200'],
    ['localhost:80', 'http://localhost'],
    [' 127.0.0.1:9201/ ', 'http://127.0.0.1:9201'],
    ['::1', 'http://[::1]:9200'],
    ['[::1]:9300', 'http://[::1]:9300'],
    ['user:1234@localhost', 'http://localhost:9200'],
    ['HTTPS://localhost/a/b/', 'https://localhost/a/b'],
    [new URL('http://localhost:1/x'), 'http://localhost:1/x'],
  ])('%s', (host, url) => expect(urlsOf((builder) => builder.setHosts([host]))).toEqual([url]))

  test.each([
    ['localhost$abc$kibana', 'https://abc.localhost'],
    ['localhost:9243$abc$kibana', 'https://abc.localhost:9243'],
    ['localhost:9243$abc:444$', 'https://abc.localhost:444'],
  ])('the Cloud ID of %s', (text, url) => {
    expect(urlsOf((builder) => builder.setElasticCloudId(`my:name:${btoa(text)}`))).toEqual([url])
  })

  test.each([
    '',
    'a b',
    'ftp://localhost',
    'http://',
    'http:/localhost',
    'localhost:99999',
    'localhost:0',
    'local\nhost',
    'http://localhost?x',
    'a,b',
    'http://u:s3cret/x@localhost',
    'http://u:1/s3cret@localhost',
    'u:s3cret',
  ])('%j is malformed', (host) => {
    const error = thrown(() => esf.ClientBuilder.create().setHosts([host]))
    expect(error).toMatchObject({
      code: 'ESF_CONFIGURATION',
      message: expect.stringContaining('malformed host'),
    })
    expect(error.stack).not.toContain('s3cret')
  })

  test('credentials are decoded once, and a prefix is kept', async () => {
    const server = await serve()
    for (const prefix of ['/es', '/es/'])
      connect(`http://a%40b:p%2540%:é@127.0.0.1:${server.port}${prefix}`).get({ index: 'a', id: 1 })
    expect(
      (await server.requests()).map(({ url, headers }) => [url, headers.authorization]),
    ).toEqual(times(2, () => ['/es/a/_doc/1', basic('a@b:p%40%:é')]))
  })

  test('IPv6 and names connect', async () => {
    expect(connect(await serve(undefined, { host: '::1' })).ping()).toBe(true)
    expect(connect(`localhost:${(await serve()).port}`).ping()).toBe(true)
  })
})

describe('health', () => {
  test('a burst on a dead host is one failure; the host rests, twice as long next time, and comes back', async () => {
    const [dead, live] = [await deadUrl(), await serve()]
    const rests = []
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
    onTestFinished(() => clock.mockRestore())
    const client = connect([dead, live], {
      logger: { warn: (line) => rests.push(line.match(/rests for (\d+)/)[1]) },
    })
    const burst = () =>
      times(60, (id) => client.get({ index: 'a', id, client: lazy })).every(({ found }) => found)
    expect([burst(), burst(), rests]).toEqual([true, true, ['1000']])
    clock.mockReturnValue(1050)
    expect([burst(), rests]).toEqual([true, ['1000', '2000']])
    const back = await serve(undefined, { port: Number(new URL(dead).port) })
    burst()
    expect(await back.count()).toBe(0)
    clock.mockReturnValue(3100)
    burst()
    expect(await back.count()).toBe(30)
  })

  test('requests that were queued for a host that hangs move to another', async () => {
    const [hanging, live] = [await serve(() => 'hang'), await serve()]
    const { promises } = connect([hanging, live], { max_handles: 10 })
    const outcomes = await Promise.allSettled(
      times(400, () => promises.index({ index: 'a', body: {} }, { requestTimeout: 3000 })),
    )
    const timedOut = outcomes.filter(({ reason }) => reason).length
    expect(timedOut).toBeLessThanOrEqual(20)
    expect(await counts([hanging, live])).toEqual([timedOut, 400 - timedOut])
  })

  test('when all are down one is still tried, and the error gives the cause', async () => {
    const urls = [await deadUrl(), await deadUrl()]
    const client = connect(urls)
    expect(thrown(() => client.info())).toMatchObject({
      code: 'ESF_CONNECTION',
      message: expect.stringMatching(/127\.0\.0\.1:\d+, after 4 attempts: Connection refused/),
    })
    await serve(undefined, { port: Number(new URL(urls[1]).port) })
    expect(client.ping()).toBe(true)
  })
})

test.each([
  ['roundRobin', (seen) => seen.every((count) => count === 20)],
  ['random', (seen) => seen.every((count) => count > 0)],
  ['sticky', (seen) => seen[0] === 60],
  [(hosts) => hosts.at(-1), (seen) => seen[2] === 60],
  [() => 1, (seen) => seen[1] === 60],
])('the selector %s', async (selector, holds) => {
  const servers = await Promise.all(times(3, () => serve()))
  const client = connect(servers, { selector })
  times(60, () => client.ping())
  expect(await counts(servers)).toSatisfy(holds)
})

describe('sniffing', () => {
  const listing = ({ path, data }) => (path.includes('_nodes') ? data : undefined)

  test('finds HTTP addresses, keeps credentials, and falls back when those nodes die', async () => {
    const found = await Promise.all(times(2, () => serve()))
    const nodes = {
      plain: { http: { publish_address: `127.0.0.1:${found[0].port}` } },
      named: { http: { publish_address: `localhost/127.0.0.1:${found[1].port}` } },
      voter: {
        roles: ['master', 'voting_only'],
        http: { publish_address: `[::1]:${found[0].port}` },
      },
      without: { roles: ['data'] },
    }
    const seed = await serve(listing, { data: { body: { nodes } } })
    const client = connect(seed.url.replace('//', '//u:p@'), { sniffOnStart: true })
    times(10, (id) => client.get({ index: 'a', id, client: lazy }))[0].wait()
    expect(await counts([seed, ...found])).toEqual([1, 5, 5])
    expect((await found[1].requests())[0].headers).toMatchObject({
      authorization: basic('u:p'),
      host: `localhost:${found[1].port}`,
    })
    await Promise.all(found.map(({ stop }) => stop()))
    expect(client.ping({ client: { verbose: true } }).host).toBe(seed.url)
  })

  test('is repeated after an interval, or after a fault, but never by an idle client', async () => {
    const seed = await serve(listing, { data: { status: 403 } })
    const sniffs = async () =>
      (await seed.requests()).filter(({ path }) => path.includes('_nodes')).length
    const timed = connect(seed, { sniffInterval: 50 }).promises
    await sleep(100) // The interval passes twice.
    expect(await seed.finalCount(timed)).toBe(0)
    await timed.ping()
    await expect.poll(sniffs).toBe(1)
    await connect([await deadUrl(), seed], { sniffOnConnectionFault: true }).promises.ping()
    await expect.poll(sniffs).toBe(2)
  })

  test.each([{ status: 403 }, { body: { nodes: {} } }, { body: 'junk' }])(
    'keeps the given hosts after %j',
    async (data) => {
      const seed = await serve(listing, { data })
      expect(await connect(seed, { sniffOnStart: true }).promises.ping()).toBe(true)
      expect(await seed.count()).toBe(2)
    },
  )
})
