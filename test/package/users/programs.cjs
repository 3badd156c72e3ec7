// node programs.cjs NAME URL
const { once } = require('node:events')
const { pipeline } = require('node:stream/promises')

const [name, node] = process.argv.slice(2)
const index = `used-by-${name.toLowerCase()}`

const programs = {
  async pino() {
    const stream = require('pino-elasticsearch')({ index, node, flushInterval: 10 })
    require('pino')(stream).info('hello')
    stream.end()
    await once(stream, 'insert')
  },
  async winston() {
    const { ElasticsearchTransport } = require('winston-elasticsearch')
    const transport = new ElasticsearchTransport({
      index,
      clientOpts: { node },
      buffering: false,
      ensureIndexTemplate: false,
    })
    require('winston')
      .createLogger({ transports: [transport] })
      .info('hello')
  },
  async fastify() {
    const app = require('fastify')()
    await app.register(require('@fastify/elasticsearch'), { node })
    await app.elastic.index({ index, document: {} })
    await app.close()
  },
  async backstage() {
    const {
      ElasticSearchSearchEngine,
    } = require('@backstage/plugin-search-backend-module-elasticsearch')
    const { ConfigReader } = require('@backstage/config')
    const logger = { info() {}, warn() {}, debug() {}, error: console.error, child: () => logger }
    const engine = await ElasticSearchSearchEngine.fromConfig({
      logger,
      config: new ConfigReader({ search: { elasticsearch: { provider: 'opensearch', node } } }),
      aliasPostfix: '',
      indexPrefix: 'used-by-',
      authProvider: { getAuthHeaders: async () => ({ 'x-signed': 'yes' }) },
    })
    await pipeline([{ title: 'Emma' }], await engine.getIndexer(name))
  },
  async awsConnector() {
    const credentials = { accessKeyId: 'a', secretAccessKey: 'b' }
    const connector = require('aws-opensearch-connector')({ region: 'r', credentials })
    const { Client } = require('@opensearch-project/opensearch')
    await new Client({ ...connector, node }).index({ index, body: {} })
  },
  async mongoosastic() {
    const mongoose = require('mongoose')
    const schema = new mongoose.Schema({ title: String }, { autoCreate: false, autoIndex: false })
    schema.plugin(require('mongoosastic'), { index, clientOptions: { node } })
    await new (mongoose.model('Book', schema))({ title: 'Emma' }).index()
  },
}

programs[name]().then(async () => {
  const client = require('elasticsearch-futures').ClientBuilder.fromConfig({ hosts: node }).promises
  let count = 0
  for (let tries = 0; count === 0 && tries < 100; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100))
    count = (await client.count({ index: `${index}*` }, { ignore: [404, 503] })).count ?? 0
  }
  const official = Object.keys(require.cache).some((path) =>
    /@elastic.(elasticsearch|transport)/.test(path),
  )
  console.log(`${count} stored, by ${official ? 'them' : 'us'}`)
  process.exit()
})
