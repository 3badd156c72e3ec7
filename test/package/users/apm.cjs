// node apm.cjs PACKAGE URL
const spans = []
const apm = require('elastic-apm-node').start({
  serviceName: 'test',
  disableSend: true,
  cloudProvider: 'none',
  centralConfig: false,
  metricsInterval: '0s',
  logLevel: 'off',
  spanCompressionEnabled: false,
})
const startSpan = apm._instrumentation.createSpan
apm._instrumentation.createSpan = function (...values) {
  spans.push(startSpan.apply(this, values))
  return spans.at(-1)
}

async function main([name, node]) {
  const client = new (require(name).Client)({ node })
  const transaction = apm.startTransaction('work')
  await client.search({ index: 'a', size: 1 })
  await client.helpers.bulk({ datasource: [{}], onDocument: () => ({ index: { _index: 'a' } }) })
  transaction.end()
  const facts = ({ name, _http, _destination, _db }) => [
    name,
    _http.status_code,
    _destination.port,
    _db.statement,
  ]
  console.log(JSON.stringify(spans.filter((span) => span?.ended).map(facts)))
}

main(process.argv.slice(2))
