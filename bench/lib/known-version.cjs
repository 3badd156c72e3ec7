// Answers a peer's request for `/` with the version, which Elasticsearch's minimal build does not.
const http = require('node:http')

const { request } = http
const VERSION = Buffer.from('{"version":{"number":"8.19.4"}}')
const answers = http
  .createServer((_, response) => response.end(VERSION))
  .listen(0, '127.0.0.1')
  .unref()

http.request = /** @type {any} */ (
  (/** @type {any} */ options, /** @type {any[]} */ ...rest) => {
    const { port } = /** @type {import('node:net').AddressInfo} */ (answers.address())
    return request(options.path === '/' ? { ...options, port } : options, ...rest)
  }
)
