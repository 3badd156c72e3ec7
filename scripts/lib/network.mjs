import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { run } from './system.mjs'

/** Ports on loopback that were free a moment ago. @param {number} count */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map(
    (server) => /** @type {import('node:net').AddressInfo} */ (server.address()).port,
  )
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

/**
 * Makes a CA, and a certificate signed by it that serves both a loopback server and a client.
 * @param {string} folder
 * @param {string} [names] the subject's alternative names
 */
export function makeCertificates(folder, names = 'DNS:localhost,IP:127.0.0.1,IP:::1') {
  /** @param {string} line */
  const openssl = (line) => run('openssl', line.split(' '), { cwd: folder })
  const newKey = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes'
  writeFileSync(join(folder, 'extensions'), `subjectAltName=${names}\n`)
  openssl(`req -x509 ${newKey} -keyout ca.key -out ca.pem -subj /CN=test-ca -days 2`)
  openssl(`req ${newKey} -keyout key.pem -out request.pem -subj /CN=test-node`)
  openssl(
    'x509 -req -in request.pem -CA ca.pem -CAkey ca.key -CAcreateserial -extfile extensions -days 2 -out cert.pem',
  )
  return {
    ca: join(folder, 'ca.pem'),
    cert: join(folder, 'cert.pem'),
    key: join(folder, 'key.pem'),
  }
}
