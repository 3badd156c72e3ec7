import { X509Certificate } from 'node:crypto'
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { makeCertificates } from '../../scripts/lib/network.mjs'
import { root } from '../../scripts/lib/system.mjs'
import { runEsf, runScript, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const SEARCHES = '{"query":{"match_all":{}}}\r\n\r\n{"size":1}\r\n'

function project(scope, searches = SEARCHES) {
  const { folder, file } = scratch()
  mkdirSync(join(folder, 'node_modules'))
  if (scope) symlinkSync(join(root, 'node_modules', scope), join(folder, 'node_modules', scope))
  file('searches.ndjson', searches)
  const usual = ['bench', 'searches.ndjson', '--index', 'books', '--seconds', '1']
  return (server, ...flags) => runEsf([...usual, '--url', server.url, ...flags], { cwd: folder })
}

/** Its replies are large, so that few of them warm a client up. */
function searching({ path, body, headers, data = {} }) {
  const isPeer = !headers['user-agent'].startsWith('elasticsearch-futures')
  const hit = { _id: data.partial && isPeer ? 'other' : '1', _source: { text: 'x'.repeat(2e5) } }
  const reply = { hits: { hits: [hit] }, status: 200 }
  const responses = Array(body.split('\n').length >> 1).fill(reply)
  return {
    delay: data.delay,
    headers: data.isOpenSearch && { 'x-elastic-product': '' },
    body: path.endsWith('_msearch') ? { responses } : reply,
  }
}

test('against a slow server it says that the server is the limit, and only ever searches', async () => {
  const server = await serve(searching, { data: { delay: 100 } })
  const { status, stdout } = await project('@elastic')(server, '--concurrency', '2')
  expect(status).toBe(0)
  expect(stdout).toMatch(/searches\/s \| median ms \| 99th percentile ms \| CPU µs a call/)
  expect(stdout).toMatch(/coalesced .*\n\| @elastic\/elasticsearch 9.*Your server is the limit/s)
  const { requests, mostAtOnce } = await server.log()
  expect(new Set(requests.map(({ path }) => path))).toEqual(
    new Set(['/books/_search', '/_msearch']),
  )
  expect(requests.length).toBeLessThan(200)
  expect(mostAtOnce).toBe(2)
})

test.each([
  ['@elastic', '--ca'],
  ['@opensearch-project', '--ca-fingerprint'],
])('the peer from %s signs in as we do, and takes %s', async (scope, flag) => {
  const files = makeCertificates(scratch().folder)
  const [ca, cert, key] = [files.ca, files.cert, files.key].map((path) =>
    readFileSync(path, 'utf8'),
  )
  const data = { isOpenSearch: scope !== '@elastic' }
  const server = await serve(searching, { data, tls: { cert: cert + ca, key } })
  const trust = flag === '--ca' ? files.ca : new X509Certificate(ca).fingerprint256
  const flags = [flag, trust, '--user', 'ann', '--password', 'sé:cret', '--json']
  const { status, stdout, stderr } = await project(scope)(server, ...flags)
  expect(status, stderr).toBe(0)
  const { cpuRatio, rateRatio, peer, clients } = JSON.parse(stdout)
  expect(peer.name).toContain(scope)
  expect([cpuRatio, rateRatio]).toEqual([clients[0].cpuGain.value, clients[0].rateGain.value])
  expect(Math.min(cpuRatio, rateRatio)).toBeGreaterThan(0)
  expect(new Set((await server.requests()).map(({ headers }) => headers.authorization))).toEqual(
    new Set([`Basic ${Buffer.from('ann:sé:cret').toString('base64')}`]),
  )
})

test('clients that get different hits are not compared', async () => {
  const server = await serve(searching, { data: { partial: true } })
  expect(await project('@elastic')(server)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/get different hits for the search on line 1/),
  })
})

test.each([
  ['a line that is not JSON', '@elastic', `${SEARCHES}{"size":\n`, /searches.ndjson, line 4: /],
  ['a line that is no object', '@elastic', '{}\n[]', /line 2: it is not an object/],
  ['an empty file', '@elastic', '\n', /has no searches/],
  ['a missing peer', undefined, SEARCHES, /npm install @elastic\/elasticsearch/],
])('%s is named before anything is sent', async (_, scope, searches, message) => {
  const server = await serve(searching)
  const { status, stderr } = await project(scope, searches)(server)
  expect([status, stderr, await server.count()]).toEqual([2, expect.stringMatching(message), 0])
})

test('the peer must fit the server', async () => {
  const server = await serve(searching, { data: { isOpenSearch: true } })
  expect((await project('@elastic')(server)).stderr).toMatch(
    /The server is OpenSearch.*npm install @opensearch-project\/opensearch/,
  )
})

test("the client's own import does not load the measuring core", async () => {
  const loaded = () => console.log(Object.keys(require.cache).join('\n'))
  const { stdout } = await runScript(loaded)
  expect(stdout).toMatch(/dist.client/)
  expect(stdout).not.toMatch(/dist.bench/)
})
