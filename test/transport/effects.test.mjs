// What a request does on the server decides whether it is repeated, kept at exit, and waited for.
import { expect, test } from 'vitest'
import { connect, runNode, runScript, thrown } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const query = { match_all: {} }

test.each([
  ['updateByQuery', { index: 'a', query }],
  ['deleteByQuery', { index: 'a', query }],
  ['reindex', { source: { index: 'a' }, dest: { index: 'b' } }],
  ['request', { method: 'POST', path: '/a/_update_by_query' }],
])('a 429 from %s may follow partial work, and is not retried', async (name, params) => {
  const server = await serve(() => ({ status: 429 }))
  expect(thrown(() => connect(server)[name](params))).toMatchObject({
    status: 429,
    outcomeUnknown: true,
  })
  expect(await server.count()).toBe(1)
})

test('work that is only started is retried after a 429', async () => {
  const server = await serve(({ nth }) => ({ status: nth === 1 ? 429 : 200, body: { task: 't' } }))
  expect(connect(server).updateByQuery({ index: 'a', wait_for_completion: false }).task).toBe('t')
})

test('a GET that makes a token is not repeated', async () => {
  const server = await serve(() => 'reset')
  expect(thrown(() => connect(server).security.enrollKibana()).outcomeUnknown).toBe(true)
  expect(await server.count()).toBe(1)
})

test('a lazy refresh is sent at exit', async () => {
  const server = await serve()
  await runScript(({ ClientBuilder }, url) => {
    ClientBuilder.create()
      .setHosts(url)
      .build()
      .indices.refresh({ client: { future: 'lazy' } })
  }, server.url)
  expect(await server.requests()).toMatchObject([{ path: '/_refresh' }])
})

test('the default timeout gives way to a wait that was asked for, and a chosen one holds', async () => {
  // A mock's timeouts run on Node's timers, which this program makes a hundred times as fast.
  const program = async () => {
    const timers = require('node:timers')
    const { setTimeout: usual } = timers
    timers.setTimeout = (action, time) => usual(action, time / 100)
    const { ClientBuilder } = require('elasticsearch-futures')
    const answer = () => new Promise((resolve) => timers.setTimeout(resolve, 35_000))
    const clientWith = (client) =>
      ClientBuilder.fromConfig({
        handler: ClientBuilder.mockHandler(answer),
        connectionParams: { client },
      })
    const { promises } = clientWith({})
    const outcomes = await Promise.allSettled([
      promises.cluster.health({ wait_for_status: 'green', timeout: '2m' }),
      promises.indices.forcemerge(),
      promises.snapshot.create({ repository: 'r', snapshot: 's', wait_for_completion: true }),
      promises.search({ body: { timeout: '45s' } }),
      promises.request({ method: 'POST', path: '/_reindex' }),
      promises.index({ index: 'a', document: { timeout: '45s' } }),
      promises.indices.forcemerge({ wait_for_completion: false }),
      promises.indices.forcemerge({}, { requestTimeout: 100 }),
      clientWith({ requestTimeout: 30_000 }).promises.indices.forcemerge(),
    ])
    console.log(outcomes.map(({ reason }) => reason?.code ?? 'answered').join())
  }
  const { stdout } = await runNode(['-e', `(${program})()`])
  expect(stdout.trim().split(',')).toEqual([
    ...Array(5).fill('answered'),
    ...Array(4).fill('ESF_TIMEOUT'),
  ])
})
