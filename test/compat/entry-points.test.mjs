import { inspect } from 'node:util'
import { expect, test, vi } from 'vitest'
import { require, runNode, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const elastic = require('elasticsearch-futures/elastic')
const opensearch = require('elasticsearch-futures/opensearch')
const both = [elastic, opensearch].map(({ Client }) => [Client])

test('they are loaded only when imported, by name in ESM too, and load no official package', async () => {
  const program = `
    import { createRequire } from 'node:module'
    import 'elasticsearch-futures'
    const loaded = (word) => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes(word))
    const before = loaded('compat')
    const modules = await Promise.all(['elastic', 'opensearch', 'opensearch/aws'].map((name) => import('elasticsearch-futures/' + name)))
    console.log(before, loaded('@elastic') || loaded('@opensearch'), modules.map(({ Client, errors, AwsSigv4Signer }) => (errors?.ResponseError && Client || AwsSigv4Signer).name).join())`
  expect((await runNode(['--input-type=module', '-e', program])).stdout).toBe(
    'false false Client,Client,AwsSigv4Signer\n',
  )
})

test("every endpoint of OpenSearch's client sends what that client sends", async () => {
  const { table } = require('../../dist/generated/opensearch-table')
  const server = await serve()
  const clients = [require('@opensearch-project/opensearch'), opensearch].map(
    ({ Client }) => new Client({ node: server.url }),
  )
  const specs = Object.values(table).flatMap((methods) =>
    Object.values(methods()).map((spec) => JSON.parse(spec)),
  )
  for (const { name, routes, requiredQuery, needsBody, ndjson } of specs) {
    const keys = [...routes.at(-1)[1].matchAll(/{(\w+)}/g)].map(([, key]) => key)
    const params = Object.fromEntries([...keys, ...requiredQuery].map((key) => [key, `a ${key}`]))
    if (needsBody) params.body = ndjson ? [{ a: 1 }] : { a: 1 }
    const [method, namespace] = name.split('.').reverse()
    for (const client of clients) await (client[namespace] ?? client)[method]({ ...params })
  }
  const sent = (await server.requests()).map(({ method, url, body }) => [method, url, body])
  expect(specs.length).toBeGreaterThan(400)
  expect(sent.filter((_, n) => n % 2)).toEqual(sent.filter((_, n) => n % 2 === 0))
})

test.each(both)('our retry rules and coalescing hold behind them', async (Client) => {
  const server = await serve(({ path, body }) =>
    path === '/_mget'
      ? { body: { docs: JSON.parse(body).docs.map(() => ({ found: true })) } }
      : 'reset',
  )
  const client = new Client({ node: server.url, coalesce: true })
  await expect(client.index({ index: 'a', body: {} })).rejects.toMatchObject({
    name: 'ConnectionError',
    outcomeUnknown: true,
  })
  await Promise.all(times(3, (id) => client.get({ index: 'a', id })))
  expect((await server.requests()).map(({ path }) => path)).toEqual(['/a/_doc', '/_mget'])
})

test.each(both)('credentials are sent, and show nowhere', async (Client) => {
  const server = await serve(() => ({ status: 401 }))
  const client = new Client({ node: server.url, auth: { username: 'u', password: 'first-secret' } })
  const child = client.child({ auth: { apiKey: 'second-secret' } })
  const errors = await Promise.all(
    [client.info({}, { headers: { cookie: 'third-secret' } }), child.info()].map((call) =>
      call.catch((error) => error),
    ),
  )
  expect(inspect([client, child, errors], { depth: 9, showHidden: true })).not.toContain('-secret')
  expect((await server.requests()).map(({ headers }) => headers.authorization).sort()).toEqual([
    'ApiKey second-secret',
    `Basic ${btoa('u:first-secret')}`,
  ])
})

test.each([
  { tls: { checkServerIdentity() {} } },
  { tls: { pfx: 'x' } },
  { agent: () => {} },
  { nodeFilter: () => true },
  { Serializer: class {} },
])('an option that cannot be honoured, and matters, throws (%#)', (options) => {
  expect(() => new elastic.Client({ node: 'https://localhost', ...options })).toThrow(
    elastic.errors.ConfigurationError,
  )
})

test('@elastic/elasticsearch-mock attaches, and the prototype can be spied on', async () => {
  const mock = new (require('@elastic/elasticsearch-mock'))()
  mock.add({ method: 'POST', path: '/a/_knn_search' }, ({ body }) => body)
  const client = new Proxy(
    new elastic.Client({ node: 'http://localhost', Connection: mock.getConnection() }),
    {},
  )
  expect(await client.knnSearch({ index: 'a', knn: { k: 1 } })).toEqual({ knn: { k: 1 } })
  await expect(client.indices.get({ index: 'a' })).rejects.toMatchObject({ statusCode: 404 })
  const spy = vi.spyOn(elastic.Client.prototype, 'search').mockResolvedValue('spied')
  expect(await client.search()).toBe('spied')
  spy.mockRestore()
})

test('helpers.esql gives records', async () => {
  const server = await serve(() => ({ body: { columns: [{ name: 'n' }], values: [[1], [2]] } }))
  const { records } = await new elastic.Client({ node: server.url }).helpers
    .esql({ query: 'FROM a' })
    .toRecords()
  expect(records).toEqual([{ n: 1 }, { n: 2 }])
})
