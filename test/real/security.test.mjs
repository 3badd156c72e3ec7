import { X509Certificate } from 'node:crypto'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startNode } from '../../scripts/servers/launch.mjs'
import { connect, lazy, runLoad, scratch, thrown, times } from '../support/product.mjs'
import { onServers } from '../support/real.mjs'

onServers(['elasticsearch-8'], ({ name }) => {
  let node
  const signedIn = (config) => connect(node, { sslVerification: node.ca, ...config })
  const admin = () => signedIn({ basicAuthentication: ['elastic', node.password] })

  beforeAll(async () => {
    node = await startNode(name, { secure: true })
  })
  afterAll(() => node.stop())

  test('an unknown CA and a wrong password are refused', () => {
    expect(thrown(() => connect(node).cluster.health()).code).toBe('ESF_CERTIFICATE')
    expect(
      thrown(() => signedIn({ basicAuthentication: ['elastic', 'wrong'] }).cluster.health()),
    ).toMatchObject({ status: 401, type: 'security_exception' })
  })

  test("the CA's fingerprint is enough to trust the node", () => {
    const basicAuthentication = ['elastic', node.password]
    const caFingerprint = new X509Certificate(node.ca).fingerprint256
    expect(
      connect(node, { basicAuthentication, caFingerprint }).security.authenticate().username,
    ).toBe('elastic')
    expect(
      thrown(() => connect(node, { caFingerprint: '0'.repeat(64) }).cluster.health()).code,
    ).toBe('ESF_CERTIFICATE')
  })

  test('a user signs in through the URL, and may do only what its role allows', () => {
    const password = 'p@ss:/%41 word'
    admin().security.putRole({
      name: 'writer',
      indices: [{ names: ['mine'], privileges: ['all'] }],
    })
    admin().security.putUser({ username: 'ann', password, roles: ['writer'] })
    for (const coalesce of [false, true]) {
      const client = signedIn({
        hosts: node.url.replace('//', `//ann:${encodeURIComponent(password)}@`),
        coalesce,
      })
      const futures = times(200, (id) =>
        client.index({ index: id === 7 ? 'theirs' : 'mine', id, body: {}, client: lazy }),
      )
      expect(thrown(() => futures[7].result)).toMatchObject({
        status: 403,
        type: 'security_exception',
      })
      expect(futures[199]._id).toBe('199')
    }
  })

  test('a load without the privilege ends, and rejects nothing', async () => {
    const role_descriptors = { reader: { indices: [{ names: ['*'], privileges: ['read'] }] } }
    const { encoded } = admin().security.createApiKey({ name: 'reader', role_descriptors })
    const { file } = scratch()
    const flags = [
      '--url',
      node.url,
      '--api-key',
      encoded,
      '--ca',
      file('ca.pem', node.ca),
      '--json',
    ]
    const { status, stdout } = await runLoad([
      file('in.csv', 'a\nx\n'),
      '--index',
      'mine',
      ...flags,
    ])
    expect([status, JSON.parse(stdout)]).toMatchObject([
      2,
      { failed: 0, error: expect.stringContaining('write privilege') },
    ])
  })

  test('an API key works in both forms, and for esf load', async () => {
    const { id, api_key, encoded } = admin().security.createApiKey({ name: 'key' })
    for (const apiKey of [encoded, [id, api_key]])
      expect(signedIn({ apiKey }).security.authenticate().api_key.id).toBe(id)
    const { file } = scratch()
    const env = {
      ELASTICSEARCH_URL: node.url,
      ELASTICSEARCH_API_KEY: encoded,
      ELASTICSEARCH_CA: file('ca.pem', node.ca),
    }
    expect(
      (await runLoad([file('in.csv', 'a\nx\n'), '--index', 'loaded', '--refresh'], { env })).status,
    ).toBe(0)
    expect(admin().count({ index: 'loaded' }).count).toBe(1)
  })
})
