// Every endpoint, called on this client and on Elastic's, must put the same request on the wire.
import { isDeepStrictEqual } from 'node:util'
import { Client } from '@elastic/elasticsearch'
import { expect, test } from 'vitest'
import { endpoints, parametersOf, placeOf } from '../../scripts/generate/specification.mjs'
import { connect, esf, lazy } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

// The table comes from specification 9.5. Elastic's last client for Node 20 is 9.4, which does not
// know two newer parameters: it drops `_slice` of msearch, and puts `append` into the body.
const DIFFERENCES = { msearch: ['query'], 'synonyms.put_synonym': ['body', 'query'] }

/** One call for each of the endpoint's paths, with every parameter, in both forms. */
function* callsOf(endpoint) {
  const { path, query, fields, payload } = parametersOf(endpoint)
  const inPath = (name) => path.some((one) => one.name === name)
  const inBody = (name) => fields?.some((one) => one.name === name)
  const valuesOf = (properties, make) =>
    Object.fromEntries(properties.map(({ name }) => [name, make(name)]))
  const queryParams = valuesOf(
    query.filter(({ name }) => !inPath(name) && !inBody(name)),
    (name) => (name === 'format' ? 'json' : ['q &', name]),
  )
  const lines = endpoint.requestMediaType?.[0] === 'application/x-ndjson'
  const content = payload
    ? lines
      ? [{ a: 1 }, { b: 2 }]
      : { a: 1 }
    : fields &&
      valuesOf(
        fields.filter(({ name }) => !inPath(name)),
        (name) => ({ of: name }),
      )
  if (content?.scroll_id) content.scroll_id = 'cursor'
  for (const url of endpoint.urls) {
    const given = path.filter(({ name }) => url.path.includes(`{${name}}`))
    const base = {
      ...queryParams,
      ...Object.fromEntries(
        given.map(({ name, codegenName }) => [codegenName ?? name, `é/${name}`]),
      ),
    }
    yield { ...base, ...(payload ? { [payload.codegenName]: content } : content) }
    if (content) yield { ...base, body: content }
    if (fields && !endpoint.requestBodyRequired && !fields.some(({ required }) => required))
      yield base
  }
}

const methodOf = (client, { namespace, method }) => {
  const owner = namespace ? client[namespace] : client
  return owner?.[method]?.bind(owner)
}

function shapeOf({ method, url, body }) {
  const [path, query] = url.split('?')
  const lines = body
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
  return { method, path, query: Object.fromEntries(new URLSearchParams(query)), body: lines }
}

test('each public endpoint sends what Elastic sends, apart from the listed differences', async () => {
  const [oursServer, theirsServer] = [await serve(), await serve()]
  const ours = connect(oursServer)
  const theirs = new Client({ node: theirsServer.url })
  const calls = []
  const found = {}
  const note = (name, aspect) => {
    found[name] = [...new Set([...(found[name] ?? []), aspect])].sort()
  }
  for (const endpoint of endpoints) {
    const place = placeOf(endpoint)
    for (const params of callsOf(endpoint)) {
      methodOf(ours, place)(params)
      esf.resolve(methodOf(ours, place)({ ...params, client: lazy }))
      await methodOf(ours.promises, place)(params)
      const twin = methodOf(theirs, place)
      if (twin) await twin(params)
      else note(endpoint.name, 'absent')
      calls.push({ name: endpoint.name, twin })
    }
  }
  await theirs.close()
  const [sent, expected] = await Promise.all(
    [oursServer, theirsServer].map(async (server) => (await server.requests()).map(shapeOf)),
  )
  for (const { name, twin } of calls) {
    const [blocking, ...others] = sent.splice(0, 3)
    expect(others).toEqual([blocking, blocking])
    const other = twin ? expected.shift() : blocking
    for (const aspect of Object.keys(blocking)) {
      if (!isDeepStrictEqual(blocking[aspect], other[aspect])) note(name, aspect)
    }
  }
  expect(endpoints.length).toBeGreaterThan(550)
  expect(found).toEqual(DIFFERENCES)
})
