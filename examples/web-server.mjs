// A web server. It uses client.promises, which never blocks, and merges the calls of visitors who
// come at the same time.
import { createServer } from 'node:http'
import { ClientBuilder, ClientError } from 'elasticsearch-futures'

const handler = ClientBuilder.defaultHandler({ coalesce: true })
const client = ClientBuilder.create().setHandler(handler).build().promises
const index = 'example-books'
await client.index({ index, id: 1, document: { title: 'The Sea-Wolf' }, refresh: true })

const server = createServer(async (request, response) => {
  const title = new URLSearchParams(request.url?.split('?')[1]).get('q') ?? ''
  // A visitor who leaves takes the search along.
  const left = new AbortController()
  response.on('close', () => left.abort())
  try {
    const { hits } = await client.search(
      { index, query: { match: { title } } },
      { signal: left.signal },
    )
    response.setHeader('content-type', 'application/json')
    response.end(JSON.stringify(hits.hits.map(({ _source }) => _source)))
  } catch (error) {
    response.writeHead(502).end(error instanceof ClientError ? error.code : '')
  }
})

const port = Number(process.env.PORT ?? 3000)
server.listen(port, '127.0.0.1', () => console.log(`Try http://127.0.0.1:${port}/?q=sea`))

process.once('SIGINT', async () => {
  server.close()
  await client.indices.delete({ index })
  await client.close()
})
