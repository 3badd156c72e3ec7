import { expect, test } from 'vitest'
import { runScript } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

/** Runs `calls` in a process with a provider, and gives what they return and the spans' attributes. */
async function traced(url, calls, breaks) {
  const program = `async ({ ClientBuilder }, { url, breaks }) => {
    const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node')
    const spans = []
    const step = (name, work) => (span) => { if (name === breaks) throw new Error('broken'); work(span) }
    const processor = { onStart: step('start', () => {}), onEnd: step('end', (span) => spans.push(span.attributes)) }
    new NodeTracerProvider({ spanProcessors: [processor] }).register()
    const result = await (${calls})((config) => ClientBuilder.fromConfig({ hosts: url, ...config }).promises)
    console.log(JSON.stringify({ result, spans }))
  }`
  const { stdout, stderr } = await runScript(program, { url, breaks })
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

test("a caller's traceparent is the only one that is sent", async () => {
  const server = await serve()
  await traced(server.url, (client) =>
    client().ping({}, { headers: { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` } }),
  )
  expect((await server.requests())[0].headers.traceparent).toMatch(/^00-a{32}-b{16}-01$/)
})

test.each(['start', 'end'])('a processor that throws at the %s harms no call', async (breaks) => {
  expect((await traced((await serve()).url, (client) => client().ping(), breaks)).result).toBe(true)
})

test('a span has the URL and the parameters, and names how the call failed', async () => {
  const server = await serve(() => 'hang')
  const { spans } = await traced(server.url, async (client) => {
    const get = (from, options) => from.get({ index: 'a', id: 'x/1' }, options).catch(() => {})
    await get(client(), { deadline: 50 })
    await get(client({ bearerToken: () => Promise.reject(new Error('no')) }))
    await get(client(), { signal: AbortSignal.abort() })
  })
  expect(spans.map((span) => span['error.type'])).toEqual(['Timeout', 'Credentials', 'Aborted'])
  for (const span of spans)
    expect(span).toMatchObject({
      'url.full': `${server.url}/a/_doc/x%2F1`,
      'db.operation.parameter.index': 'a',
      'db.operation.parameter.id': 'x/1',
    })
})

test('a call with openTelemetry off has no span, in any shape', async () => {
  const server = await serve()
  const { spans } = await traced(server.url, async (client) => {
    const off = { openTelemetry: { enabled: false } }
    const node = client().stats().hosts[0].url
    const { Client } = require('elasticsearch-futures/elastic')
    await client().ping({}, off)
    await new Client({ node }).ping({}, off)
    await new Client({ node, ...off }).ping()
    await new Client({ node, ...off }).info({}, { openTelemetry: { enabled: true } })
  })
  expect(spans.map((span) => span['db.operation.name'])).toEqual(['info'])
})
