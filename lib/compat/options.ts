// The options that the two official clients share, and how they become a client of ours.
import type { ConnectionOptions } from 'node:tls'
import { durationOf } from '../api/server-wait'
import { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import type { Dispatcher } from '../client/dispatcher'
import { createHandler, type HandlerOptions } from '../client/handler'
import { Checks, isRecord } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import type { Responder } from '../engine/mock-engine'
import { parseHost } from '../transport/hosts'
import type { AwsSigning } from '../transport/renewable-auth'
import type { Options } from '../transport/request'
import { type Auth, type AuthOrder, authSourceOf, withUrlCredentials } from './auth'

// biome-ignore lint/suspicious/noExplicitAny: the official types leave these open, and programs rely on it
export type Any = any

export interface NodeOptions {
  url: URL
  id?: string
  roles?: Any
}

export interface SharedOptions extends HandlerOptions {
  node?: string | string[] | NodeOptions | NodeOptions[]
  nodes?: string | string[] | NodeOptions | NodeOptions[]
  cloud?: { id: string; username?: string; password?: string }
  auth?: Auth
  /** What AwsSigv4Signer gives. */
  awsSigning?: AwsSigning
  caFingerprint?: string
  headers?: Record<string, Any>
  proxy?: string | URL
  maxRetries?: number
  requestTimeout?: number | string
  sniffOnStart?: boolean
  nodeSelector?: string | ((connections: Any[]) => Any)
  name?: string | symbol
  opaqueIdPrefix?: string
  context?: unknown
  generateRequestId?: (params: Any, options: Any) => Any
  agent?: Any
  /** For test doubles. */
  Connection?: Any
  Transport?: Any
  Serializer?: Any
  ConnectionPool?: Any
  nodeFilter?: (connection: Any) => boolean
  disablePrototypePoisoningProtection?: boolean | 'proto' | 'constructor'
  /** These are accepted, and change nothing. */
  pingTimeout?: number
  sniffInterval?: number | boolean
  sniffEndpoint?: string
  sniffOnConnectionFault?: boolean
  resurrectStrategy?: 'ping' | 'optimistic' | 'none'
  enableMetaHeader?: boolean
}

/** What each entry point makes of its own options. */
export interface VariantOptions {
  tls?: ConnectionOptions | null
  compression: boolean
  bigInt?: boolean
  maxResponseSize?: number | null
  responder?: Responder
}

const checks: Checks = new Checks(ConfigurationError)
const LARGEST_RESPONSE = 500 * 1024 * 1024
const ABOUT_TLS =
  /^(ca|cert|key|pfx|passphrase|rejectUnauthorized|checkServerIdentity|servername|ciphers|crl|lookup|socketPath|connect)$/

export function refuse(option: string): never {
  checks.fail(`${option} is not supported here, and ignoring it could change security or results`)
}

export function millisecondsOf(name: string, time: unknown): number | undefined {
  if (time === undefined || time === null) return undefined
  const found =
    /^\d+$/.test(String(time)) || typeof time === 'number'
      ? Number(time)
      : durationOf(String(time).replace(' ', ''))
  if (found === undefined || !(found >= 0))
    checks.expected(name, "milliseconds, or a time such as '30s'", time)
  return found >= 2 ** 31 ? 0 : Math.ceil(found)
}

export function nodesOf({ node, nodes }: SharedOptions): string[] {
  return [node ?? nodes ?? []].flat().map((one) => {
    if (typeof one === 'string' || !('url' in one)) return String(one)
    const own = Object.keys(one).find((key) =>
      /^(tls|ssl|auth|headers|agent|proxy|caFingerprint)$/.test(key),
    )
    return own ? refuse(`A node's own ${own}`) : String(one.url)
  })
}

function applyTls(builder: ClientBuilder, tls: ConnectionOptions): void {
  const { ca, cert, key, passphrase, rejectUnauthorized, servername, ...rest } = tls
  for (const [name, value] of Object.entries(rest)) {
    // TLS 1.2 is the oldest that is ever used.
    const holds =
      /^(secureProtocol|minVersion)$/.test(name) &&
      /^TLS(v1([._][12])?)?(_method)?$/.test(String(value))
    if (value !== undefined && !holds && name !== 'requestCert') refuse(`The TLS option ${name}`)
  }
  if (rejectUnauthorized === false) builder.setSSLVerification(false)
  else if (ca) builder.setSSLVerification(ca)
  if (cert) builder.setSSLCert([cert].flat().join('\n'))
  if (key) builder.setSSLKey([key].flat().join('\n'), passphrase || undefined)
  if (servername) builder.setServerName(servername)
}

/** The options that a child may change. */
export function callDefaultsOf(
  options: SharedOptions,
  defaultTimeout: number | undefined,
): Options {
  return {
    headers: { ...options.headers },
    maxRetries: options.maxRetries,
    requestTimeout: millisecondsOf('requestTimeout', options.requestTimeout) ?? defaultTimeout,
  }
}

export function dispatcherFor(
  options: SharedOptions,
  own: VariantOptions,
  authOrder: AuthOrder,
): Dispatcher {
  const { cloud, agent, nodeSelector, coalesce, maxQueued } = options
  const { tls, maxResponseSize } = own
  if (options.nodeFilter) refuse('nodeFilter')
  if (
    typeof agent === 'function' ||
    (isRecord(agent) && Object.keys(agent).some((key) => ABOUT_TLS.test(key)))
  )
    refuse('An agent of its own')
  if (typeof options.disablePrototypePoisoningProtection === 'string')
    refuse('Protection from prototype poisoning')
  const sockets = agent?.connections ?? agent?.maxSockets
  const max_handles =
    options.max_handles ?? (Number.isInteger(sockets) ? Math.min(sockets, 10_000) : undefined)
  const builder = ClientBuilder.create()
    .setHandler(createHandler({ max_handles, coalesce, maxQueued }, own.responder))
    .setCompression(own.compression)
    .setBigInt(own.bigInt ?? false)
    .setMaxResponseSize(Math.min(maxResponseSize ?? LARGEST_RESPONSE, LARGEST_RESPONSE))
    .setSniffOnStart(options.sniffOnStart ?? false)
  const nodes = nodesOf(options)
  if (cloud) builder.setElasticCloudId(cloud.id)
  else if (nodes.length > 0) builder.setHosts(nodes.map((node) => parseHost(node).url))
  else checks.fail('Missing node(s) option')
  const ofCloud = cloud?.username && { username: cloud.username, password: cloud.password }
  const auth = withUrlCredentials({ ...options.auth, ...ofCloud }, nodes)
  builder.useAuth(authSourceOf(auth, authOrder, options.awsSigning, true))
  if (tls) applyTls(builder, tls)
  if (options.caFingerprint) builder.setCaFingerprint(options.caFingerprint)
  if (options.proxy) builder.setProxy(options.proxy)
  if (typeof nodeSelector === 'string') builder.setSelector(nodeSelector as 'random')
  else if (nodeSelector) {
    builder.setSelector((hosts) => {
      const connections = hosts.map(({ url }) => connectionAt(url))
      return connections.indexOf(nodeSelector(connections))
    })
  }
  // Sniffing has no call to take its headers from.
  builder.setConnectionParams({
    client: callDefaultsOf({ ...options, requestTimeout: undefined }, undefined),
  })
  return dispatcherOf(builder.build())
}

export interface ConnectionInfo {
  id: string
  url: URL
  headers: Record<string, string>
  status: string
}

export function connectionAt(host: string): ConnectionInfo {
  const url = new URL(host)
  url.username = ''
  url.password = ''
  return { id: url.href, url, headers: {}, status: 'alive' }
}
