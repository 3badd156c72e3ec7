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
// Where the agent hands a finished span over to be sent.
apm._instrumentation.addEndedSpan = ({ name, _http, _destination, _db }) =>
  spans.push([name, _http.status_code, _destination.port, _db.statement])

async function main([name, node]) {
  const client = new (require(name).Client)({ node })
  const transaction = apm.startTransaction('work')
  await client.search({ index: 'a', size: 1 })
  await client.helpers.bulk({ datasource: [{}], onDocument: () => ({ index: { _index: 'a' } }) })
  transaction.end()
  console.log(JSON.stringify(spans))
}

main(process.argv.slice(2))
