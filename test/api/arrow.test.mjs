import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { ours } from '../support/official.mjs'
import { connect, require } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const { tableFromArrays, tableToIPC } = require('apache-arrow')
const CLIENTS = {
  ours: (server) => connect(server).promises,
  elastic: (server) => new (ours('elastic').Client)({ node: server.url }),
}
const HEADERS = {
  'content-type': 'application/vnd.apache.arrow.stream',
  'x-elastic-product': 'Elasticsearch',
}
const END_MARK_BYTES = 8

const tableOf = (...numbers) => tableFromArrays({ n: BigInt64Array.from(numbers) })
const FIRST = tableOf(1n, 1234567890123456703n)
const WHOLE = Buffer.from(tableToIPC(FIRST.concat(tableOf(3n))))
const FIRST_BYTES = tableToIPC(FIRST).length - END_MARK_BYTES
const numbersIn = (table) => [...table.getChild('n')]

/** Sends the start of a reply with two batches. The test decides how the `response` goes on. */
async function serveStart(length) {
  const http = createServer((_request, response) =>
    response.writeHead(200, HEADERS).write(WHOLE.subarray(0, length)),
  )
  await once(http.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => http.close().closeAllConnections())
  const response = once(http, 'request').then(([, response]) => response)
  return { url: `http://127.0.0.1:${http.address().port}`, response }
}

for (const [name, clientOf] of Object.entries(CLIENTS)) {
  const rows = (server, more) => clientOf(server).helpers.esql({ query: 'FROM a', ...more })

  test(`${name}: toArrowReader gives a batch before the reply has ended`, async () => {
    const server = await serveStart(FIRST_BYTES)
    const reader = await rows(server).toArrowReader()
    const seen = []
    for await (const batch of reader)
      if (seen.push(numbersIn(batch)) === 1)
        (await server.response).end(WHOLE.subarray(FIRST_BYTES))
    expect(seen).toEqual([[1n, 1234567890123456703n], [3n]])
  })

  test(`${name}: toArrowReader throws if the reply is cut between two batches`, async () => {
    const server = await serveStart(FIRST_BYTES)
    const reader = await rows(server).toArrowReader()
    const read = async () => {
      for await (const _ of reader) (await server.response).socket.destroy()
    }
    await expect(read()).rejects.toMatchObject({ name: expect.stringMatching(/Connection/) })
  })

  test(`${name}: toArrowReader throws wherever the reply is cut`, async () => {
    for (let length = 0; length <= WHOLE.length - END_MARK_BYTES; length += 4) {
      const server = await serveStart(length)
      server.response.then((response) => response.socket.end())
      const read = async () => (await rows(server).toArrowReader()).readAll()
      await expect(read(), `${length} bytes`).rejects.toThrow()
    }
  })

  test(`${name}: a reader that is left early ends its transfer`, async () => {
    const leaveLoop = async (reader) => {
      for await (const _ of reader) break
    }
    for (const leave of [leaveLoop, (reader) => reader.cancel()]) {
      const server = await serveStart(FIRST_BYTES)
      const reader = await rows(server).toArrowReader()
      const response = await server.response
      await leave(reader)
      await expect.poll(() => response.closed, { timeout: 10_000 }).toBe(true)
    }
  })

  test(`${name}: toArrowTable has every batch, and asks for whole results only`, async () => {
    const server = await serve(({ data }) => ({ ...data, body: Buffer.from(data.body) }), {
      data: { headers: HEADERS, body: WHOLE },
    })
    expect(numbersIn(await rows(server).toArrowTable())).toEqual([1n, 1234567890123456703n, 3n])
    await rows(server, { allow_partial_results: true }).toArrowTable()
    const asked = (await server.requests()).map(({ url }) => /partial_results=(\w+)/.exec(url)[1])
    expect(asked).toEqual(['false', 'true'])
  })

  test(`${name}: Arrow comes from a server that does not know of partial results`, async () => {
    const reason = 'request [/_query] contains unrecognized parameter: [allow_partial_results]'
    const server = await serve(
      ({ url, data: { cause, headers, body } }) =>
        url.includes('allow_partial')
          ? { status: 400, body: { error: { ...cause, root_cause: [cause] } } }
          : { headers, body: Buffer.from(body) },
      {
        data: {
          cause: { type: 'illegal_argument_exception', reason },
          headers: HEADERS,
          body: WHOLE,
        },
      },
    )
    expect((await rows(server).toArrowTable()).numRows).toBe(3)
    expect(await (await rows(server).toArrowReader()).readAll()).toHaveLength(2)
  })

  test(`${name}: a query that fails throws the server's error`, async () => {
    const server = await serve(() => ({
      status: 400,
      body: { error: { type: 'verification_exception', reason: 'Unknown index [a]' } },
    }))
    await expect(rows(server).toArrowTable()).rejects.toThrow('verification_exception')
    await expect(rows(server).toArrowReader()).rejects.toThrow('verification_exception')
  })
}
