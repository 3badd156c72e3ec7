// Whose credentials a request carries, for each pair of sources.
import { describe, expect, test } from 'vitest'
import { keysFor, startGateway } from '../support/aws-gateway.mjs'
import { connect, require } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`
const withUser = ({ url }) => url.replace('//', '//url:secret@')
const region = 'eu-west-1'

/** Node keeps only the first of two authorization headers, so the raw ones are asked for. */
const echo = ({ rawHeaders }) => ({
  body: { sent: rawHeaders.filter((_, at) => /^authorization$/i.test(rawHeaders[at - 1])) },
})

describe.each([
  ['nothing', {}, []],
  ['a password', { basicAuthentication: ['own', 'secret'] }, [basic('own:secret')]],
  ['an API key', { apiKey: 'key' }, ['ApiKey key']],
  ['a token', { bearerToken: 'token' }, ['Bearer token']],
  ['a function for a token', { bearerToken: async () => 'token' }, ['Bearer token']],
  [
    'AWS keys',
    { awsSigning: { region, credentials: keysFor('own') } },
    [expect.stringContaining('Credential=own/')],
  ],
])('a builder with %s', (_, config, own) => {
  test.each([false, true])("yields to a URL's user, and both to a header (%s)", async (inUrl) => {
    const server = await serve(echo)
    const { promises } = connect(inUrl ? withUser(server) : server, config)
    const sent = async (headers) => (await promises.get({ index: 'a', id: 1 }, { headers })).sent
    expect(await sent()).toEqual(inUrl ? [basic('url:secret')] : own)
    expect(await sent({ Authorization: 'Bearer visitor' })).toEqual(['Bearer visitor'])
  })
})

test("a visitor's 401 is not retried, and leaves the client's token alone", async () => {
  const server = await serve(({ headers }) =>
    headers.authorization === 'Bearer visitor' ? { status: 401 } : undefined,
  )
  let asked = 0
  const { promises } = connect(server, { bearerToken: () => `token-${++asked}` })
  await promises.ping()
  await expect(
    promises.get({ index: 'a', id: 1 }, { headers: { authorization: 'Bearer visitor' } }),
  ).rejects.toMatchObject({ status: 401 })
  await promises.ping()
  expect([asked, await server.count()]).toEqual([1, 3])
})

test('a failing provider fails only the calls that need it', async () => {
  const { promises } = connect(await serve(), {
    bearerToken: () => Promise.reject(new Error('no')),
  })
  await expect(promises.ping()).rejects.toMatchObject({ code: 'ESF_CREDENTIALS' })
  expect(await promises.ping({}, { headers: { authorization: 'Bearer visitor' } })).toBe(true)
})

test('a HEAD renews an expired AWS token, and runs of spaces are signed as one', async () => {
  const gateway = await startGateway()
  const names = ['old', 'new']
  const { promises } = connect(gateway, {
    awsSigning: { region, credentials: () => keysFor(names.shift()) },
  })
  gateway.expired.push('old')
  expect(await promises.ping({}, { headers: { 'x-amz-note': 'a   b \t c' } })).toBe(true)
  expect(gateway.seen.map(({ keyId }) => keyId)).toEqual(['old', 'new'])
})

test("an OpenSearch child signs with its tenant's keys, also when calls are merged", async () => {
  const gateway = await startGateway()
  const { Client } = require('elasticsearch-futures/opensearch')
  const { AwsSigv4Signer } = require('elasticsearch-futures/opensearch/aws')
  const parent = new Client({
    ...AwsSigv4Signer({ region, getCredentials: async () => keysFor('parent') }),
    node: gateway.url,
    coalesce: true,
  })
  const tenant = parent.child({
    auth: { credentials: keysFor('tenant'), region: 'us-east-2', service: 'aoss' },
  })
  await Promise.all([parent, tenant].map((client) => client.get({ index: 'a', id: 1 })))
  expect(gateway.seen.toSorted((a, b) => a.keyId.localeCompare(b.keyId))).toMatchObject([
    { keyId: 'parent', region, service: 'es' },
    { keyId: 'tenant', region: 'us-east-2', service: 'aoss' },
  ])
})

describe.each([
  ['@elastic/elasticsearch', 'elastic', [{ apiKey: 'key' }, { bearer: 'token' }]],
  ['@opensearch-project/opensearch', 'opensearch', []],
])('in place of %s', (theirs, ours, more) => {
  const auths = [undefined, { username: 'own', password: 'secret' }, ...more]
  const cases = auths.flatMap((auth) => [false, true].map((inUrl) => ({ auth, inUrl })))
  const sentBy = async (client, headers) => {
    const reply = await client.get({ index: 'a', id: '1' }, { headers })
    return (reply.body ?? reply).sent
  }

  test.each(cases)("%j picks the same user, and a child's is its own", async ({ auth, inUrl }) => {
    const server = await serve(echo)
    const [official, client] = [theirs, `elasticsearch-futures/${ours}`].map(
      (name) => new (require(name).Client)({ node: inUrl ? withUser(server) : server.url, auth }),
    )
    for (const headers of [undefined, { authorization: 'Bearer visitor' }])
      expect(await sentBy(client, headers)).toEqual(await sentBy(official, headers))
    const child = client.child({ auth: { username: 'child', password: 'secret' } })
    expect(await sentBy(child)).toEqual([basic('child:secret')])
    await official.close()
  })
})
