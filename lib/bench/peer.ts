// The official client that a user's project has installed, connected as our client is.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { connect, type DetailedPeerCertificate } from 'node:tls'
import type { ClientConfig } from '../client/client-config'
import { ConfigurationError } from '../common/errors'
import { basicAuthorization, parseCloudId, parseHost } from '../transport/hosts/address'
import { readPem } from '../transport/tls'

export const PEER_PACKAGES = {
  Elasticsearch: '@elastic/elasticsearch',
  OpenSearch: '@opensearch-project/opensearch',
}
export type Product = keyof typeof PEER_PACKAGES

export interface Peer {
  product: Product
  name: string
  version: string
}

/** The settings that the command's connection flags can give. */
export type Connection = ClientConfig & {
  hosts?: string[]
  apiKey?: string
  bearerToken?: string
  sslVerification?: false | string
  sslCert?: string
  sslKey?: string
  proxy?: string
}

export interface Searcher {
  search(params: object): Promise<unknown>
}

const requireFromProject = () => createRequire(join(process.cwd(), 'package.json'))

/** The project's official client. Undefined if it is absent, or only forwards to this package. */
export function installedPeer(product: Product): Peer | undefined {
  const name = PEER_PACKAGES[product]
  try {
    const manifest = JSON.parse(
      readFileSync(requireFromProject().resolve(`${name}/package.json`), 'utf8'),
    )
    const isOurs = manifest.name !== name || manifest.peerDependencies?.['elasticsearch-futures']
    return isOurs ? undefined : { product, name, version: manifest.version }
  } catch {
    return undefined
  }
}

function nodesOf({ hosts, elasticCloudId, basicAuthentication, apiKey, bearerToken }: Connection) {
  const addresses = elasticCloudId
    ? [parseCloudId(elasticCloudId)]
    : (hosts ?? [process.env.ELASTICSEARCH_URL || 'localhost:9200']).map(parseHost)
  const headerValue = (line: string) => line.slice(line.indexOf(':') + 1).trim()
  const ofClient =
    (bearerToken && `Bearer ${bearerToken.trim()}`) ||
    (apiKey && `ApiKey ${apiKey.trim()}`) ||
    (basicAuthentication && headerValue(basicAuthorization(...basicAuthentication)))
  return addresses.map(({ url, authorization: ofUrl }) => {
    const authorization = headerValue(ofUrl) || ofClient
    return { url: new URL(url), headers: authorization ? { authorization } : {} }
  })
}

function tlsOf({ sslVerification, sslCert, sslKey, serverName }: Connection) {
  const cert = sslCert && readPem('the client certificate', sslCert)
  return {
    rejectUnauthorized: sslVerification !== false,
    ...(sslVerification && { ca: readPem('the CA', sslVerification) }),
    ...(cert && { cert, key: sslKey ? readPem('the client key', sslKey) : cert }),
    ...(serverName && { servername: serverName }),
  }
}

/** A fingerprint as Node spells it: upper-case pairs of digits, with colons between them. */
const spelledFingerprint = (given: string) =>
  given
    .replace(/[:\s]/g, '')
    .toUpperCase()
    .replace(/..(?!$)/g, '$&:')

/** OpenSearch's client takes no fingerprint, so it is given the certificate that has it, as PEM. */
function certificateWith(fingerprint: string, url: URL, tls: object): Promise<string> {
  const place = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || 443) }
  return new Promise((resolve, reject) => {
    const socket = connect({ ...tls, ...place, rejectUnauthorized: false }, () => {
      const chain = new Set<DetailedPeerCertificate>([socket.getPeerCertificate(true)])
      for (const { issuerCertificate } of chain) if (issuerCertificate) chain.add(issuerCertificate)
      const found = [...chain].find(({ fingerprint256 }) => fingerprint256 === fingerprint)
      socket.destroy()
      if (found)
        resolve(
          `-----BEGIN CERTIFICATE-----\n${found.raw.toString('base64')}\n-----END CERTIFICATE-----\n`,
        )
      else reject(new ConfigurationError('the server shows no certificate with that fingerprint'))
    }).on('error', reject)
  })
}

function elasticClient({ name, version }: Peer, connection: Connection): Searcher {
  const { Client, HttpConnection } = requireFromProject()(name)
  const { caFingerprint, proxy, compression, awsSigning } = connection
  if (awsSigning) throw new ConfigurationError(`${name} cannot sign requests for AWS`)
  const tls = { ...tlsOf(connection), ...(caFingerprint && { rejectUnauthorized: false }) }
  const isVersion7 = Number.parseInt(version, 10) < 8
  return new Client({
    nodes: nodesOf(connection),
    [isVersion7 ? 'ssl' : 'tls']: tls,
    caFingerprint: caFingerprint && spelledFingerprint(caFingerprint),
    // The default connection class of Elastic's client refuses a proxy.
    ...(proxy && { proxy, ...(HttpConnection && { Connection: HttpConnection }) }),
    ...(compression && { compression: isVersion7 ? 'gzip' : true, suggestCompression: true }),
    // Elastic's client asks for its own major version of the API by default, which older nodes
    // refuse.
    headers: { accept: 'application/json', 'content-type': 'application/json' },
    enableMetaHeader: false,
  })
}

async function openSearchClient({ name }: Peer, connection: Connection): Promise<Searcher> {
  const require = requireFromProject()
  const { caFingerprint, proxy, compression, awsSigning } = connection
  const nodes = nodesOf(connection)
  const ssl = tlsOf(connection)
  if (caFingerprint && nodes[0]) {
    const ca = await certificateWith(spelledFingerprint(caFingerprint), nodes[0].url, ssl)
    const anyName = !ssl.rejectUnauthorized && { checkServerIdentity: () => undefined }
    Object.assign(ssl, { ca, rejectUnauthorized: true }, anyName)
  }
  const getCredentials = async () => awsSigning?.credentials
  return new (require(name).Client)({
    ...(awsSigning && require(`${name}/aws`).AwsSigv4Signer({ ...awsSigning, getCredentials })),
    nodes,
    ssl,
    proxy,
    ...(compression && { compression: 'gzip', suggestCompression: true }),
    // Our client does not check replies for `__proto__` by default, so the peer must not pay for
    // it.
    disablePrototypePoisoningProtection: true,
  })
}

export async function connectPeer(peer: Peer, given: Connection): Promise<Searcher> {
  const proxy = given.proxy && (given.proxy.includes('://') ? given.proxy : `http://${given.proxy}`)
  const connection = { ...given, proxy }
  return (peer.product === 'OpenSearch' ? openSearchClient : elasticClient)(peer, connection)
}
