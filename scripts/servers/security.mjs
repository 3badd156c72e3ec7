// Readies an unpacked Elasticsearch for TLS, users and API keys.
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeCertificates } from '../lib/network.mjs'
import { root, run } from '../lib/system.mjs'

export const SECURE_SETTINGS = {
  'xpack.security.enabled': true,
  // Restrictions on documents and fields need more than the basic licence.
  'xpack.license.self_generated.type': 'trial',
  'xpack.security.http.ssl.enabled': true,
  'xpack.security.http.ssl.certificate': 'cert.pem',
  'xpack.security.http.ssl.key': 'key.pem',
}

/**
 * Returns the CA as PEM.
 * @param {string} home
 * @param {string} version
 * @param {string} java
 */
export function prepareSecurity(home, version, java) {
  const plugin = join(home, 'plugins/security-analysis')
  const classes = join(home, 'plugin-classes')
  mkdirSync(plugin, { recursive: true })
  const source = join(root, 'scripts/servers/SecurityAnalysis.java')
  run(join(java, 'bin/javac'), ['-proc:none', '-cp', join(home, 'lib/*'), '-d', classes, source])
  run(join(java, 'bin/jar'), ['cf', join(plugin, 'plugin.jar'), '-C', classes, '.'])
  writeFileSync(
    join(plugin, 'plugin-descriptor.properties'),
    'name=security-analysis\ndescription=Analysers for the security index\nversion=1\n' +
      `classname=SecurityAnalysis\njava.version=17\nelasticsearch.version=${version}\n`,
  )
  const { ca, cert } = makeCertificates(join(home, 'config'))
  // A node that has set up its own security sends its CA along, too.
  appendFileSync(cert, readFileSync(ca))
  return readFileSync(ca, 'utf8')
}
