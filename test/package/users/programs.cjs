// node programs.cjs NAME URL
const { once } = require('node:events')

const [name, node] = process.argv.slice(2)
const index = `used-by-${name}`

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
    count = (await client.count({ index }, { ignore: [404, 503] })).count ?? 0
  }
  const official = Object.keys(require.cache).some((path) => path.includes('@elastic'))
  console.log(`${count} stored, by ${official ? 'them' : 'us'}`)
  process.exit()
})
