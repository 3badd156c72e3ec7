import { createPrivateKey } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { connect as dial } from 'node:net'
import { createServer as createTlsServer } from 'node:tls'
import { expect, onTestFinished, test } from 'vitest'
import { freePorts, makeCertificates } from '../../scripts/lib/network.mjs'
import { connect, esf, runScript, scratch, thrown } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

async function secure({ names, ...extra } = {}) {
  const files = makeCertificates(scratch().folder, names)
  const pem = Object.fromEntries(
    Object.entries(files).map(([name, path]) => [name, readFileSync(path, 'utf8')]),
  )
  return { files, pem, server: await serve(undefined, { tls: { ...pem, ...extra } }) }
}

const ping = ({ ClientBuilder }, url) =>
  console.log(ClientBuilder.create().setHosts(url).build().ping())

test('an unknown CA is refused without a retry, until it is given as a file, PEM or bytes', async () => {
  const { server, files, pem } = await secure()
  expect(thrown(() => connect(server).ping())).toMatchObject({
    code: 'ESF_CERTIFICATE',
    outcomeUnknown: false,
  })
  expect((await server.log()).connections).toBe(1)
  for (const sslVerification of [files.ca, pem.ca, Buffer.from(pem.ca), false]) {
    expect(connect(server, { sslVerification }).ping()).toBe(true)
  }
})

test('the name must match', async () => {
  const { server, files } = await secure({ names: 'DNS:other.localhost' })
  expect(thrown(() => connect(server, { sslVerification: files.ca }).ping()).code).toBe(
    'ESF_CERTIFICATE',
  )
})

test('what Node trusts is trusted', async () => {
  const { server, files } = await secure()
  expect(
    (await runScript(ping, server.url, { env: { NODE_EXTRA_CA_CERTS: files.ca } })).stdout,
  ).toBe('true\n')
  expect(
    (
      await runScript(ping, server.url, {
        flags: ['--use_openssl_ca'],
        env: { SSL_CERT_FILE: files.ca },
      })
    ).stdout,
  ).toBe('true\n')
  expect(
    (await runScript(ping, server.url, { env: { SSL_CERT_FILE: files.ca } })).stderr,
  ).toContain('ESF_CERTIFICATE')
})

test('clients of one handler do not borrow trust from each other', async () => {
  const { server, files } = await secure()
  const handler = esf.ClientBuilder.defaultHandler()
  expect(connect(server, { handler, sslVerification: files.ca }).ping()).toBe(true)
  expect(thrown(() => connect(server, { handler }).ping()).code).toBe('ESF_CERTIFICATE')
})

test('client certificates, with and without a passphrase', async () => {
  const { server, files, pem } = await secure({ requestCert: true })
  const base = { sslVerification: files.ca, retries: 0 }
  const locked = createPrivateKey(pem.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'open sesame',
  })
  expect(thrown(() => connect(server, base).ping())).toBeInstanceOf(esf.ConnectionError)
  expect(connect(server, { ...base, sslCert: files.cert, sslKey: files.key }).ping()).toBe(true)
  expect(
    connect(server, { ...base, sslCert: pem.cert, sslKey: [locked, 'open sesame'] }).ping(),
  ).toBe(true)
  expect(() => connect(server, { sslCert: pem.cert, sslKey: [locked, 'wrong'] })).toThrow(
    /passphrase/,
  )
  expect(() => connect(server, { sslCert: pem.cert })).toThrow(/setSSLKey/)
  expect(() => connect(server, { sslVerification: files.key })).toThrow(/no PEM certificate/)
  expect(() => connect(server, { sslVerification: 'missing.pem' })).toThrow(
    /missing\.pem \(ENOENT\)/,
  )
})

test('a proxy is used when set, and never from the environment', async () => {
  const [proxy, server] = [await serve(), await serve()]
  connect(server, { proxy: proxy.url.replace('//', '//u:p%40@') }).ping()
  expect(await proxy.requests()).toMatchObject([
    { url: `${server.url}/`, headers: { 'proxy-authorization': `Basic ${btoa('u:p@')}` } },
  ])
  await runScript(ping, server.url, {
    env: { http_proxy: proxy.url, ALL_PROXY: proxy.url, no_proxy: '' },
  })
  expect([await proxy.count(), await server.count()]).toEqual([1, 1])
})

test('HTTPS is tunnelled through a proxy', async () => {
  const { server, files } = await secure()
  const tunnels = []
  const proxy = createServer().listen(0, '127.0.0.1')
  onTestFinished(() => proxy.close())
  proxy.on('connect', ({ url }, socket) => {
    tunnels.push(url)
    socket.write('HTTP/1.1 200 OK\r\nx-proxy: yes\r\n\r\n')
    socket
      .on('error', () => {})
      .pipe(dial(server.port, '127.0.0.1').on('error', () => {}))
      .pipe(socket)
  })
  await once(proxy, 'listening')
  const { promises } = connect(server, {
    sslVerification: files.ca,
    proxy: `127.0.0.1:${proxy.address().port}`,
  })
  const { headers } = await promises.info({ client: { verbose: true } })
  expect([tunnels, headers['x-proxy']]).toEqual([[`127.0.0.1:${server.port}`], undefined])
  await promises.close()
})

test("a server's own certificate can be the CA, but is not one for Node's trust", async () => {
  const { server, files } = await secure()
  expect(connect(server, { sslVerification: files.cert }).ping()).toBe(true)
  const env = { NODE_EXTRA_CA_CERTS: files.cert }
  expect((await runScript(ping, server.url, { env })).stderr).toContain('ESF_CERTIFICATE')
})

test('an HTTPS proxy is verified as a server is', async () => {
  const { server: proxy, files } = await secure()
  const through = (sslVerification) => connect('localhost:1', { proxy: proxy.url, sslVerification })
  expect([through(false).ping(), through(files.ca).ping()]).toEqual([true, true])
  expect(thrown(() => through(true).ping()).code).toBe('ESF_CERTIFICATE')
})

test('a certificate that fails on a reconnect does not hide the first send', async () => {
  const [{ pem }, { pem: stranger }] = [await secure(), await secure()]
  const server = createSecureServer(pem, (request, response) => {
    if (request.method === 'HEAD') return response.setHeader('content-length', 0).end()
    server.setSecureContext(stranger)
    request.socket.destroy()
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close())
  await once(server, 'listening')
  const { promises } = connect(`https://127.0.0.1:${server.address().port}`, {
    sslVerification: pem.ca,
  })
  await promises.ping()
  await expect(promises.index({ index: 'a', body: {} })).rejects.toMatchObject({
    code: 'ESF_CONNECTION',
    outcomeUnknown: true,
  })
})

test('a refused connection is no certificate error, whatever the host is called', async () => {
  const healthy = await serve()
  const [port] = await freePorts(1)
  const client = connect([`http://certificate-alerts.localhost:${port}`, healthy])
  expect(client.get({ index: 'a', id: 1 }).found).toBe(true)
})

test('a gateway that refuses an upload and closes is heard every time', async () => {
  const { pem } = await secure()
  const gateway = createTlsServer(pem, (socket) => {
    socket.on('error', () => {})
    socket.once('data', () =>
      socket.write('HTTP/1.1 413 Too Large\r\ncontent-length: 0\r\nconnection: close\r\n\r\n', () =>
        socket.destroy(),
      ),
    )
  }).listen(0, '127.0.0.1')
  onTestFinished(() => gateway.close())
  await once(gateway, 'listening')
  const { promises } = connect(`https://127.0.0.1:${gateway.address().port}`, {
    sslVerification: pem.ca,
  })
  const body = JSON.stringify({ text: 'x'.repeat(8_000_000) })
  for (let round = 0; round < 25; round++)
    await expect(promises.index({ index: 'a', body })).rejects.toMatchObject({
      status: 413,
      outcomeUnknown: false,
    })
})
