import { expect, test } from 'vitest'
import { keysFor, startGateway } from '../support/aws-gateway.mjs'
import { connect, require, runLoad, scratch } from '../support/product.mjs'
import { newIndex, onServers } from '../support/real.mjs'

onServers(['opensearch-2'], (server) => {
  test('signed calls, merged and gzipped ones too, and a load reach a node through a gateway', async () => {
    const gateway = await startGateway(server.url)
    const index = newIndex(server.client())
    const ids = ['a b', 'a/b', 'a+b', '100%', '*', 'a,b', 'é😀']
    const awsSigning = { region: 'eu-west-1', credentials: keysFor('A') }
    const { promises } = connect(gateway, { awsSigning, coalesce: true, compression: true })
    await Promise.all(ids.map((id) => promises.index({ index, id, body: { id } })))

    const { Client } = require('elasticsearch-futures/opensearch')
    const { AwsSigv4Signer } = require('elasticsearch-futures/opensearch/aws')
    const official = new Client({
      ...AwsSigv4Signer({ region: 'eu-west-1', getCredentials: async () => keysFor('B') }),
      node: gateway.url,
    })
    for (const id of ids) expect((await official.get({ index, id })).body._source).toEqual({ id })

    const env = {
      AWS_ACCESS_KEY_ID: 'C',
      AWS_SECRET_ACCESS_KEY: 'secret-of-C',
      AWS_SESSION_TOKEN: 'token-of-C',
    }
    const flags = ['--index', index, '--url', gateway.url, '--aws-region', 'eu-west-1', '--refresh']
    expect(
      (await runLoad([scratch().file('in.csv', 'id,n\nx,1\n'), ...flags], { env })).status,
    ).toBe(0)
    expect(
      (await official.count({ index: `${index}*,${index}`, q: 'id:* OR id:"a +b"' })).body.count,
    ).toBeGreaterThan(5)
  })
})
