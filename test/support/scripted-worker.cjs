const { parentPort, workerData } = require('node:worker_threads')
const { gunzipSync } = require('node:zlib')

const { source, data, tls, host, port } = workerData
const handle = new Function('require', `return ${source}`)(require)
const log = { requests: [], connections: 0, open: 0, mostAtOnce: 0, state: {} }
const countsByUrl = new Map()
let running = 0
const held = []

/** Shows that requests overlap, however slowly they arrive. If they never do, it gives up. */
function gather(count) {
  const release = () => {
    for (const resume of held.splice(0)) resume()
  }
  const patience = setTimeout(release, 30_000)
  return new Promise((resume) => {
    if (held.push(resume) >= count) release()
  }).then(() => clearTimeout(patience))
}

function respond(response, answer) {
  if (answer === 'hang') return
  if (answer === 'reset') return response.socket.destroy()
  if (answer.raw !== undefined) return response.socket.end(answer.raw, 'latin1')
  const { status = 200, headers, body = {} } = answer
  response.writeHead(status, {
    'content-type': 'application/json',
    'x-elastic-product': 'Elasticsearch',
    ...headers,
  })
  response.end(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body))
}

/** The operations of a bulk body, each with its `name`, `meta` and `document` line. */
function operationsIn(body) {
  const lines = body.split('\n').slice(0, -1).reverse()
  const operations = []
  while (lines.length > 0) {
    const [[name, meta]] = Object.entries(JSON.parse(lines.pop()))
    operations.push({ name, meta, document: name === 'delete' ? undefined : lines.pop() })
  }
  return operations
}

const server = require(tls ? 'node:https' : 'node:http').createServer(
  { ...tls },
  async (incoming, response) => {
    const chunks = []
    try {
      for await (const chunk of incoming) chunks.push(chunk)
    } catch {
      return
    }
    const { method, url, headers, rawHeaders } = incoming
    const bytes = Buffer.concat(chunks)
    const body = (headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes).toString()
    const path = url.split('?')[0]
    // A load asks for more or less detail from one request to the next.
    const counted = path.endsWith('/_bulk') ? path : url
    countsByUrl.set(counted, (countsByUrl.get(counted) ?? 0) + 1)
    const request = {
      method,
      url,
      path,
      headers,
      body,
      id: decodeURIComponent(path.split('/').at(-1)),
      nth: countsByUrl.get(counted),
      at: Date.now(),
      atOnce: ++running,
    }
    if (workerData.record) log.requests.push(request)
    log.mostAtOnce = Math.max(log.mostAtOnce, running)
    response.on('close', () => running--)

    const bulk = (resultOf = () => ({ status: 201 })) => {
      const items = operationsIn(body).map((operation, position) => ({
        [operation.name]: resultOf(operation, position),
      }))
      return { body: { errors: items.some((item) => Object.values(item)[0].error), items } }
    }
    const answer = (await handle({ ...request, rawHeaders, data, state: log.state, bulk })) ?? {
      body: { _id: request.id, found: true },
    }
    if (answer.together) await gather(answer.together)
    if (answer.delay) setTimeout(respond, answer.delay, response, answer)
    else respond(response, answer)
  },
)
server.keepAliveTimeout = 60_000
server.on('connection', (socket) => {
  log.connections++
  log.open++
  socket.on('close', () => log.open--)
})
server.listen({ port, host, backlog: 2048 }, () => parentPort.postMessage(server.address().port))
parentPort.on('message', () => parentPort.postMessage(log))
