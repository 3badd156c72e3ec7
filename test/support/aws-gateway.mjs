// Checks each signature with Amazon's own library, and passes the request on. It needs the event loop.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { Sha256 } from '@aws-crypto/sha256-js'
import { SignatureV4 } from '@smithy/signature-v4'
import { onTestFinished } from 'vitest'

export const keysFor = (name) => ({
  accessKeyId: name,
  secretAccessKey: `secret-of-${name}`,
  sessionToken: `token-of-${name}`,
})

async function refusalOf({ method, url, headers }, body, gateway) {
  const [, keyId, region, service, names] =
    /Credential=([^/]+)\/\d+\/([^/]+)\/(\w+)\/.*SignedHeaders=([^,]+)/.exec(
      headers.authorization,
    ) ?? []
  if (!keyId) return 'Missing Authentication Token'
  gateway.seen.push({ keyId, region, service, date: headers['x-amz-date'] })
  if (gateway.expired.includes(keyId))
    return `The security token included in the request is expired: ${headers['x-amz-security-token']}`
  if (headers['x-amz-content-sha256'] !== createHash('sha256').update(body).digest('hex'))
    return 'The body is not the signed one'
  const [path, ...rest] = url.split('?')
  const params = new URLSearchParams(rest.join('?'))
  const query = Object.fromEntries([...params.keys()].map((key) => [key, params.getAll(key)]))
  const signingDate = new Date(
    headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'),
  )
  const signer = new SignatureV4({ credentials: keysFor(keyId), region, service, sha256: Sha256 })
  const signed = Object.fromEntries(names.split(';').map((name) => [name, headers[name]]))
  const expected = await signer.sign(
    { method, path, query, headers: signed, body },
    { signingDate },
  )
  return expected.headers.authorization === headers.authorization
    ? undefined
    : 'The signature does not match'
}

/** Without a `target`, it answers by itself after `delay`. */
export async function startGateway(target) {
  const gateway = { seen: [], expired: [], delay: 0 }
  const server = createServer(async (request, response) => {
    const body = await buffer(request)
    const message = gateway.refusal ?? (await refusalOf(request, body, gateway))
    const answer = (status, content) =>
      response
        .writeHead(status, { 'content-type': 'application/json' })
        .end(JSON.stringify(content))
    if (message) return answer(403, { message })
    if (!target) return setTimeout(answer, gateway.delay, 200, {})
    const { hostname, port } = new URL(target)
    const { method, url: path, headers } = request
    forward({ hostname, port, method, path, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    ).end(body)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return Object.assign(gateway, { url: `http://127.0.0.1:${server.address().port}` })
}
