import { X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startNode } from '../../scripts/servers/launch.mjs'
import { connect, lazy, runEsf, runLoad, scratch, thrown, times } from '../support/product.mjs'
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

  /** An API key that has just these rights. */
  const keyFor = (...indices) =>
    admin().security.createApiKey({ name: 'narrow', role_descriptors: { narrow: { indices } } })
  const flagsFor = ({ encoded }) => [
    ...['--url', node.url, '--api-key', encoded, '--json'],
    ...['--ca', scratch().file('ca.pem', node.ca)],
  ]
  const loadAs = (key, index, content, ...flags) =>
    runLoad([scratch().file('in', content), '--index', index, ...flagsFor(key), ...flags])

  test("merged gets through two aliases keep each alias's restrictions", () => {
    admin().indices.create({ index: 'tenants', aliases: { 'of-a': {}, 'of-b': {} } })
    admin().index({ index: 'tenants', id: 1, document: { tenant: 'b', secret: 1 }, refresh: true })
    const reads = (tenant, grant) => ({
      names: [`of-${tenant}`],
      privileges: ['read'],
      query: { match: { tenant } },
      field_security: { grant },
    })
    const { encoded } = keyFor(reads('a', ['*']), reads('b', ['tenant']))
    const client = signedIn({ apiKey: encoded, coalesce: true })
    const [throughA, throughB] = ['of-a', 'of-b'].map((index) =>
      client.get({ index, id: 1, client: lazy }),
    )
    expect(thrown(() => throughA.found).status).toBe(404)
    expect(throughB._source).toEqual({ tenant: 'b' })
  })

  test('a forbidden write through a sibling alias fails alone', () => {
    admin().indices.create({ index: 'siblings', aliases: { allowed: {}, denied: {} } })
    const { encoded } = keyFor({ names: ['allowed'], privileges: ['write'] })
    const client = signedIn({ apiKey: encoded, coalesce: true })
    const [first, denied, last] = ['allowed', 'denied', 'allowed'].map((index) =>
      client.index({ index, body: {}, client: lazy }),
    )
    expect([first.result, last.result]).toEqual(['created', 'created'])
    expect(thrown(() => denied.result).status).toBe(403)
    admin().indices.refresh({ index: 'siblings' })
    expect(admin().count({ index: 'siblings' }).count).toBe(2)
  })

  test('one action that names a forbidden index is rejected, and the load goes on', async () => {
    const key = keyFor({ names: ['actions'], privileges: ['write', 'create_index'] })
    const actions = times(2000, (n) => `{"index":{${n === 900 ? '"_index":"theirs"' : ''}}}\n{}\n`)
    const { status, stdout } = await loadAs(key, 'actions', actions.join(''))
    expect([status, JSON.parse(stdout)]).toMatchObject([1, { successful: 1999, failed: 1 }])
  })

  test('a user who may only write is told what is left out, and the load ends well', async () => {
    admin().indices.create({ index: 'blind', mappings: { properties: { v: { type: 'keyword' } } } })
    const key = keyFor({ names: ['blind'], privileges: ['write'] })
    const mapping = scratch().file('mapping.json', '{"properties":{}}')
    const { status, stderr } = await loadAs(
      key,
      'blind',
      'v,w\n1.10,x\n',
      '--mapping',
      mapping,
      '--refresh',
    )
    expect(status).toBe(0)
    expect(stderr).toMatch(/--mapping is not applied.*view_index_metadata.*: v .*Stored 1.*/s)
    expect(stderr).toMatch(/maintenance privilege/)
    expect(stderr).not.toContain('--resume')
  })

  test('a user who may create an index, and not see it, still gets fractions summed', async () => {
    const key = keyFor({ names: ['sums'], privileges: ['write', 'create_index'] })
    expect((await loadAs(key, 'sums', '{"n":4}\n{"n":2.5}\n{"n":0.75}\n')).status).toBe(0)
    admin().indices.refresh({ index: 'sums' })
    const { aggregations } = admin().search({ index: 'sums', aggs: { n: { sum: { field: 'n' } } } })
    expect(aggregations.n.value).toBe(7.25)
  })

  test('the advice fits the rights: --op create for create_doc, new credentials for a revoked key', async () => {
    admin().indices.create({ index: 'appended' })
    const key = keyFor({ names: ['appended'], privileges: ['create_doc'] })
    const errorOf = async (...flags) =>
      JSON.parse((await loadAs(key, 'appended', '{"a":"x"}\n', ...flags)).stdout).error
    expect(await errorOf()).toContain('give --op create')
    expect(await errorOf('--op', 'create')).toBeUndefined()
    admin().security.invalidateApiKey({ ids: [key.id] })
    expect(await errorOf()).toMatch(/neither expired nor revoked$/)
  })

  test('a user who may only read can dump, and is told what could not be fetched', async () => {
    admin().index({ index: 'readable', id: 1, document: { user: { name: 'ann' } }, refresh: true })
    const flags = flagsFor(keyFor({ names: ['readable'], privileges: ['read'] }))
    const path = `${scratch().folder}/out.csv`
    const { status, stderr } = await runEsf(['dump', path, '--index', 'readable', ...flags])
    expect([status, readFileSync(path, 'utf8')]).toEqual([0, '_id,user.name\n1,ann\n'])
    expect(stderr).toMatch(/view_index_metadata.*not refreshed/s)
  })

  test('a user who may read only an alias can dump it, through its filter', async () => {
    const operations = times(2500, (n) => [{ index: {} }, { n }]).flat()
    const aliases = { shown: { filter: { range: { n: { gte: 100 } } } } }
    admin().indices.create({ index: 'behind', settings: { number_of_shards: 2 }, aliases })
    admin().bulk({ index: 'behind', operations, refresh: true })
    for (const privileges of [['read'], ['read', 'view_index_metadata']]) {
      const flags = flagsFor(keyFor({ names: ['shown'], privileges }))
      const { status, stdout } = await runEsf(['dump', '--index', 'shown', ...flags])
      expect([status, new Set(stdout.trimEnd().split('\n')).size]).toEqual([0, 2400])
    }
  })

  test('a long role name does not push the missing privilege out of the message', () => {
    const name = 'role-'.repeat(100)
    admin().security.putRole({ name, cluster: [] })
    admin().security.putRole({ name: `${name}2`, cluster: [] })
    admin().security.putUser({ username: 'bob', password: 'password', roles: [name, `${name}2`] })
    const bob = signedIn({ basicAuthentication: ['bob', 'password'] })
    expect(thrown(() => bob.search({ index: 'mine' })).message).toContain('privileges [read,all]')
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
