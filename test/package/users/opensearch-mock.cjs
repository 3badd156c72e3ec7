const { Client } = require('@opensearch-project/opensearch')
const Mock = require('@short.io/opensearch-mock')

async function main() {
  const mock = new Mock()
  mock.add({ method: ['GET', 'POST'], path: '/_count' }, () => ({ count: 7 }))
  mock.add({ method: 'POST', path: '/_bulk' }, () => ({ errors: false, items: [] }))
  const client = new Client({ node: 'http://localhost', Connection: mock.getConnection() })
  const onDocument = () => ({ index: { _index: 'a' } })
  const { successful } = await client.helpers.bulk({ datasource: [{}, {}], onDocument })
  console.log((await client.count()).body.count, successful)
}

main()
