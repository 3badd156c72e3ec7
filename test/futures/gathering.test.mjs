// Coalescing of calls that each come in a tick of their own, as in a web server.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { connect, runScript, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

function reads({ path, body, url }) {
  if (`${url}${body}`.includes('stuck')) return 'hang'
  if (path === '/_mget')
    return { body: { docs: JSON.parse(body).docs.map(({ _id }) => ({ _id, found: true })) } }
  if (path === '/_msearch')
    return { body: { responses: body.match(/.*\n.*\n/g).map(() => ({ status: 200 })) } }
}

/** Each in a callback of its own, within one turn of the event loop. */
const fromVisitors = (count, call) => times(count, (n) => nextTurn().then(() => call(n)))
const paths = async (server) => (await server.requests()).map(({ path }) => path)

test('the first call leaves as itself, and the rest of its turn as one request', async () => {
  const server = await serve(reads)
  const { promises } = connect(server, { coalesce: true })
  const replies = await Promise.all(fromVisitors(30, (id) => promises.get({ index: 'a', id })))
  expect(replies.map(({ _id }) => _id)).toEqual(times(30, String))
  expect((await paths(server)).sort()).toEqual(['/_mget', '/a/_doc/0'])
})

test('requests that hang hold back no later call', async () => {
  const server = await serve(reads)
  const { promises } = connect(server, { coalesce: true })
  const stop = new AbortController()
  const stuck = []
  for (let n = 0; n < 4; n++) {
    await promises.get({ index: 'a', id: n })
    stuck.push(
      promises.get({ index: 'a', id: 'stuck' }, { signal: stop.signal }).catch(({ code }) => code),
    )
    await sleep(30)
  }
  expect((await promises.get({ index: 'a', id: 9 })).found).toBe(true)
  stop.abort()
  expect(await Promise.all(stuck)).toEqual(times(4, () => 'ESF_ABORTED'))
})

test('a slow search lets go of those merged with it, and later ones go singly for a while', async () => {
  const server = await serve(reads)
  const { promises } = connect(server, { coalesce: true })
  const stop = new AbortController()
  const search = (index) => promises.search({ index }, { signal: stop.signal })
  await search('a')
  const stuck = search('stuck').catch(({ code }) => code)
  await Promise.all(times(3, () => search('a')))
  expect((await paths(server)).filter((path) => path === '/_msearch')).toHaveLength(1)
  await expect
    .poll(async () => {
      await Promise.all(times(3, () => search('b')))
      return paths(server)
    })
    .toContain('/b/_search')
  stop.abort()
  expect(await stuck).toBe('ESF_ABORTED')
})

test('writes that are being gathered are sent at exit', async () => {
  const server = await serve(({ path, bulk }) => (path === '/_bulk' ? bulk() : undefined))
  await runScript(({ ClientBuilder }, url) => {
    const handler = ClientBuilder.defaultHandler({ coalesce: true })
    const { promises } = ClientBuilder.create().setHosts(url).setHandler(handler).build()
    for (const id of [1, 2, 3]) setImmediate(() => promises.index({ index: 'a', id, body: {} }))
    setImmediate(() => process.exit())
  }, server.url)
  expect((await paths(server)).sort()).toEqual(['/_bulk', '/a/_doc/1'])
})
