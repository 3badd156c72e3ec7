import { X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { makeCertificates } from '../../scripts/lib/network.mjs'
import { keysFor, startGateway } from '../support/aws-gateway.mjs'
import {
  connect,
  lazy,
  require,
  runLoad,
  SEED,
  scratch,
  thrown,
  times,
} from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const signing = (gateway, credentials, config) =>
  connect(gateway, { awsSigning: { region: 'eu-west-1', credentials }, ...config })

describe('AWS', () => {
  test('any path, query and body is signed as Amazon checks it', async () => {
    const gateway = await startGateway()
    const clients = [false, true].map(
      (compression) => signing(gateway, keysFor('A'), { compression }).promises,
    )
    const text = fc.string({
      unit: fc.constantFrom(..." /+%*,.=&?~!'()é😀aZ_-"),
      minLength: 1,
      maxLength: 6,
    })
    const property = fc.asyncProperty(
      text,
      fc.dictionary(text, text),
      fc.jsonValue(),
      fc.nat(1),
      async (id, querystring, value, which) => {
        await clients[which].index({ index: 'a', id, querystring, body: { value } })
        await clients[which].request({
          path: `/a//${id}`,
          query: 'b=+&a&b=%7e',
          client: { headers: { 'X-Amz-Own': 'x' } },
        })
      },
    )
    await fc.assert(property, { seed: SEED, numRuns: 200 })
  })

  test('credentials are renewed once for all, and in time for those in the queue', async () => {
    const gateway = Object.assign(await startGateway(), { delay: 150 })
    let asked = 0
    const provider = async () => ({
      ...keysFor(`K${++asked}`),
      expiration: new Date(Date.now() + (asked === 1 ? 1500 : 1e7)),
    })
    const { promises } = signing(gateway, provider, { max_handles: 1 })
    await Promise.all(times(12, () => promises.info()))
    expect([asked, gateway.seen[0].keyId, gateway.seen.at(-1).keyId]).toEqual([2, 'K1', 'K2'])
    expect(gateway.seen.at(-1).date > gateway.seen[0].date).toBe(true)
  })

  test('an expired token is replaced if it can be, and named if not; so is a skewed clock', async () => {
    const gateway = Object.assign(await startGateway(), { expired: ['OLD'] })
    const names = ['OLD', 'NEW']
    await signing(gateway, () => keysFor(names.shift())).promises.index({ index: 'a', body: {} })
    const error = await signing(gateway, keysFor('OLD'))
      .promises.info()
      .catch((caught) => caught)
    expect(error.message).toContain('session token has expired')
    expect(inspect(error, { depth: 9 })).not.toMatch(/(token|secret)-of/)
    gateway.refusal = 'Signature expired: 20260101T000000Z is now earlier than that'
    await expect(signing(gateway, keysFor('A')).promises.info()).rejects.toThrow('clock is skewed')
  })

  test('a provider that fails or hangs fails the calls, and is asked again', async () => {
    const gateway = await startGateway()
    const answers = [
      () => Promise.reject(new Error('no role')),
      () => new Promise(() => {}),
      () => ({}),
      () => keysFor('A'),
    ]
    const { promises } = signing(gateway, () => answers.shift()(), { connectTimeout: 200 })
    for (const words of ['no role', 'did not answer within 200 ms', 'accessKeyId'])
      await expect(promises.info()).rejects.toMatchObject({
        code: 'ESF_CREDENTIALS',
        message: expect.stringContaining(words),
      })
    expect(await promises.info()).toEqual({})
  })

  test('on serverless, scan and the loader say what to change', async () => {
    const server = await serve(({ bulk }) =>
      bulk(({ meta }) =>
        meta._id
          ? {
              status: 400,
              error: {
                type: 'illegal_argument_exception',
                reason: 'Document ID is not supported in create/index operation request',
              },
            }
          : { status: 201 },
      ),
    )
    const client = connect(server, {
      awsSigning: { region: 'r', service: 'aoss', credentials: keysFor('A') },
    })
    await expect(client.helpers.scan({}).next()).rejects.toThrow('search_after')
    const args = [
      scratch().file('in', '{}'),
      '--index',
      'a',
      '--url',
      server.url,
      '--aws-region',
      'r',
      '--aws-service',
      'aoss',
      '--refresh',
    ]
    const env = { AWS_ACCESS_KEY_ID: 'A', AWS_SECRET_ACCESS_KEY: 'b' }
    expect(await runLoad(args, { env })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--server-ids'),
    })
    expect(await runLoad([...args, '--server-ids'], { env })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('refreshes by itself'),
    })
  })
})

describe('bearer tokens', () => {
  const guard = ({ headers }) => ({ status: headers.authorization === 'Bearer t2' ? 200 : 401 })

  test('after a 401 it is renewed once for all, and each call is repeated once', async () => {
    const server = await serve(guard)
    let asked = 0
    const client = connect(server, { bearerToken: () => `t${++asked}`, retries: 0 })
    times(20, () => client.index({ index: 'a', body: {}, client: lazy })).map((future) =>
      future.wait(),
    )
    expect([asked, await server.count()]).toEqual([2, 40])
    expect(thrown(() => connect(server, { bearerToken: () => 'wrong' }).info()).status).toBe(401)
    expect(await server.count()).toBe(42)
  })

  test('a blocking call uses what is at hand, or says what to do', async () => {
    const client = connect(await serve(guard), { bearerToken: async () => 't2' })
    const waiting = client.promises.ping()
    expect(thrown(() => client.ping())).toMatchObject({
      code: 'ESF_CREDENTIALS',
      message: expect.stringContaining('client.promises'),
    })
    expect([await waiting, client.ping()]).toEqual([true, true])
  })
})

describe('certificates', () => {
  const read = (files) =>
    Object.fromEntries(
      Object.entries(files).map(([name, path]) => [name, readFileSync(path, 'utf8')]),
    )
  const make = (names) => read(makeCertificates(scratch().folder, names))
  const fingerprintOf = (pem) => new X509Certificate(pem).fingerprint256

  test('a fingerprint is trusted in any spelling, and only if the chain leads to it', async () => {
    const [own, other] = [make(), make()]
    const honest = await serve(undefined, { tls: { key: own.key, cert: own.cert + own.ca } })
    const impostor = await serve(undefined, {
      tls: { key: other.key, cert: other.cert + other.ca + own.ca },
    })
    const caFingerprint = fingerprintOf(own.ca)
    for (const spelled of [
      caFingerprint,
      caFingerprint.replaceAll(':', '').toLowerCase(),
      fingerprintOf(own.cert),
    ])
      expect(connect(honest, { caFingerprint: spelled }).ping()).toBe(true)
    for (const sslVerification of [true, false, other.ca]) {
      expect(thrown(() => connect(impostor, { caFingerprint, sslVerification }).ping()).code).toBe(
        'ESF_CERTIFICATE',
      )
      expect(
        thrown(() => connect(impostor, { caFingerprint: '0'.repeat(64), sslVerification }).ping())
          .message,
      ).toContain('fingerprint')
    }
    expect(await impostor.count()).toBe(0)
    expect(() => connect('http://localhost', { caFingerprint })).toThrow('https://')
  })

  test('a server name is what is verified, in every entry point', async () => {
    const { ca, key, cert } = make('DNS:search.test')
    const server = await serve(undefined, { tls: { key, cert: cert + ca } })
    expect(thrown(() => connect(server, { sslVerification: ca }).ping()).code).toBe(
      'ESF_CERTIFICATE',
    )
    expect(connect(server, { sslVerification: ca, serverName: 'search.test' }).ping()).toBe(true)
    const options = {
      node: server.url,
      caFingerprint: fingerprintOf(ca),
      auth: { bearer: () => 't' },
    }
    await new (require('elasticsearch-futures/elastic').Client)({
      ...options,
      tls: { servername: 'search.test' },
    }).ping()
    await new (require('elasticsearch-futures/opensearch').Client)({
      ...options,
      ssl: { servername: 'search.test' },
    }).ping()
    const flags = [
      '--ca-fingerprint',
      fingerprintOf(ca),
      '--server-name',
      'search.test',
      '--bearer-token',
      't',
      '--retries',
      '0',
    ]
    await runLoad([scratch().file('in', '{}'), '--index', 'a', '--url', server.url, ...flags])
    expect((await server.requests()).map(({ headers }) => headers.authorization)).toEqual([
      undefined,
      ...times(3, () => 'Bearer t'),
    ])
  })
})
