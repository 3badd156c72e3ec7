// Real packages, written for the official clients or for testing, running on ours.
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, inject, test } from 'vitest'
import { root, run } from '../../scripts/lib/system.mjs'
import { ESF, runNode } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const { work, tarball, url } = inject('packed')
const cwd = join(work, 'ecosystem')
const PACKAGES = {
  '@backstage/config': '1',
  '@backstage/plugin-search-backend-module-elasticsearch': '2.0.0',
  '@nestjs/common': '12',
  '@nestjs/core': '12',
  '@nestjs/elasticsearch': '12.0.1',
  '@short.io/opensearch-mock': '0.4.0',
  '@types/node': '20',
  'aws-opensearch-connector': '1.2.0',
  'elastic-apm-node': '4.18.0',
  'reflect-metadata': '0.2',
  rxjs: '7',
  '@fastify/elasticsearch': '4.0.4',
  '@langchain/community': '1.1.29',
  '@langchain/core': '1',
  fastify: '5',
  jest: '30.5.2',
  'jest-environment-jsdom': '30.5.2',
  mongoosastic: '5.0.0',
  mongoose: '6',
  pino: '9',
  'pino-elasticsearch': '9.0.0',
  winston: '3',
  'winston-elasticsearch': '0.19.0',
}

// The official names are pointed at us in the way that the manual gives.
beforeAll(() => {
  const dependencies = { ...PACKAGES, 'elasticsearch-futures': `file:${tarball}` }
  cpSync(new URL('users', import.meta.url), cwd, { recursive: true })
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ dependencies }))
  run(process.execPath, [ESF, 'override'], { cwd })
  run('npm', ['install', '--no-audit', '--ignore-scripts', '--legacy-peer-deps'], { cwd })
})

test.each(['pino', 'winston', 'fastify', 'mongoosastic', 'backstage', 'awsConnector'])(
  '%s stores a document through us',
  async (name) => {
    const result = await runNode(['programs.cjs', name, url], { cwd })
    expect(result).toMatchObject({ status: 0, stdout: '1 stored, by us\n' })
  },
)

test('a NestJS program compiles, and runs', async () => {
  const flags =
    '--strict --skipLibCheck --experimentalDecorators --emitDecoratorMetadata --module nodenext --target es2022 nest.mts'
  const compiled = await runNode(
    [join(root, 'node_modules/typescript/bin/tsc'), ...flags.split(' ')],
    { cwd },
  )
  expect(compiled).toMatchObject({ status: 0, stdout: '' })
  expect(await runNode(['nest.mjs', url], { cwd })).toMatchObject({
    status: 0,
    stdout: 'created\n',
  })
})

test.each(['@elastic/elasticsearch', 'elasticsearch-futures/elastic'])(
  'elastic-apm-node records one span for each request through %s',
  async (name) => {
    const server = await serve(({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : {}))
    const { stdout } = await runNode(['apm.cjs', name, server.url], { cwd })
    expect(JSON.parse(stdout)).toEqual([
      ['Elasticsearch: POST /a/_search', 200, server.port, '{"size":1}'],
      ['Elasticsearch: POST /_bulk', 200, server.port, null],
    ])
  },
)

test('@short.io/opensearch-mock answers calls and the bulk helper', async () => {
  expect((await runNode(['opensearch-mock.cjs'], { cwd })).stdout).toBe('7 2\n')
})

// The minimal servers have no vector search, so a scripted one answers.
test("LangChain's two vector stores index and search", async () => {
  const server = await serve(({ method, path, bulk }) => {
    if (method === 'HEAD') return { status: 404 }
    if (path.endsWith('_bulk')) return bulk()
    return {
      body: { hits: { hits: [{ _id: '1', _score: 1, _source: { text: 'found', metadata: {} } }] } },
    }
  })
  expect(await runNode(['langchain.mjs', server.url], { cwd })).toMatchObject({
    status: 0,
    stdout: 'found\nfound\n',
  })
  const bodies = (await server.requests()).map(({ body }) => body)
  expect(bodies.filter((body) => body.includes('[0.5,0.25]'))).toHaveLength(4)
})

test.each([
  ['node', '--detectOpenHandles'],
  ['jsdom', '--forceExit'],
])('under Jest in %s, with %s', async (environment, flag) => {
  const server = await serve(({ body, path, bulk, nth }) =>
    path.endsWith('_bulk') ? (nth === 1 ? { status: 429 } : bulk()) : { body: { body } },
  )
  const { status, stderr } = await runNode(
    ['node_modules/jest/bin/jest.js', '--env', environment, flag, 'client.spec.cjs'],
    {
      cwd,
      env: { ELASTICSEARCH_URL: server.url },
    },
  )
  expect([status, stderr]).toEqual([0, expect.not.stringContaining('open handle')])
  expect((await server.requests()).at(-1).path).toBe('/a/_doc/last')
})
