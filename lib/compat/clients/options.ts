// The options that the two official clients share, and how they become a client of ours.

import type { ConnectionOptions } from 'node:tls'
import { ClientBuilder } from '../../client/builder'
import { dispatcherOf } from '../../client/client'
import {
  type Auth,
  type AuthOrder,
  authSourceOf,
  withUrlCredentials,
} from '../../client/credentials'
import type { Dispatcher } from '../../client/dispatcher'
import { createHandler, type HandlerOptions } from '../../client/handler'
import { Checks, isRecord, MAX_TIME } from '../../common/checks'
import { ConfigurationError } from '../../common/errors'
import type { AwsSigning } from '../../transport/auth/renewable-auth'
import { parseHost } from '../../transport/hosts/address'
import { MAX_RESPONSE_BYTES } from '../../transport/request'
import type {
  ConnectionInfo,
  NodeRoles,
  RedactionOptions,
  RequestOptions,
  RequestParams,
} from '../calls/result'
import type { ForeignObject, HeaderValues, RequestId } from '../shared'

export interface NodeOptions {
  url: URL
  id?: string
  roles?: NodeRoles
}

/** The options that a Transport class is given. A child may have its own. */
export interface TransportSettings {
  name?: string | symbol
  headers?: HeaderValues
  maxRetries?: number
  requestTimeout?: number | string | null
  compression?: boolean | 'gzip'
  suggestCompression?: boolean
  maxResponseSize?: number
  maxCompressedResponseSize?: number
  maxPathLength?: number | null
  memoryCircuitBreaker?: { enabled: boolean; maxPercentage: number }
  redaction?: RedactionOptions
  retryBackoff?: RequestOptions['retryBackoff']
  opaqueIdPrefix?: string
  context?: unknown
  generateRequestId?(params: RequestParams, options: RequestOptions): RequestId
  nodeSelector?: string | ((connections: ForeignObject[]) => Partial<ConnectionInfo> | undefined)
  sniffOnStart?: boolean
  sniffInterval?: number | boolean
  sniffOnConnectionFault?: boolean
  sniffEndpoint?: string
}

export interface SharedOptions extends HandlerOptions, TransportSettings {
  node?: string | string[] | NodeOptions | NodeOptions[]
  nodes?: string | string[] | NodeOptions | NodeOptions[]
  cloud?: { id: string; username?: string; password?: string }
  auth?: Auth
  /** What AwsSigv4Signer gives. */
  awsSigning?: AwsSigning
  caFingerprint?: string
  proxy?: string | URL
  agent?: ForeignObject
  Connection?: ForeignObject
  Transport?: ForeignObject
  Serializer?: ForeignObject
  ConnectionPool?: ForeignObject
  nodeFilter?: (connection: ForeignObject) => boolean
  disablePrototypePoisoningProtection?: boolean | 'proto' | 'constructor'
  /** A node is tried again with a real request, so 'ping' works as 'optimistic' does. */
  resurrectStrategy?: 'ping' | 'optimistic' | 'none'
  /** No pings and no meta header are sent, so these two only get a warning. */
  pingTimeout?: number
  enableMetaHeader?: boolean
  openTelemetry?: RequestOptions['openTelemetry']
}

/** The settings that each entry point derives from options that only it has. */
export interface VariantOptions {
  tls?: ConnectionOptions | null
  bigInt?: boolean
}

const checks: Checks = new Checks(ConfigurationError)
const ABOUT_TLS =
  /^(ca|cert|key|pfx|passphrase|rejectUnauthorized|checkServerIdentity|servername|ciphers|crl|lookup|socketPath|connect)$/

export function refuse(option: string, instead?: string): never {
  checks.fail(
    `${option} is not supported here, and ignoring it could change security or results${instead ? `. Use ${instead}` : ''}`,
  )
}

export interface Node extends Omit<NodeOptions, 'url'> {
  url: string
}

export function nodesOf({ node, nodes }: SharedOptions): Node[] {
  return [node ?? nodes ?? []].flat().map((one) => {
    if (typeof one === 'string' || !('url' in one)) return { url: String(one) }
    const own = Object.entries(one).find(
      ([key, value]) => value && /^(tls|ssl|auth|headers|agent|proxy|caFingerprint)$/.test(key),
    )
    return own
      ? refuse(`A node's own ${own[0]}`, 'that option of the client')
      : { ...one, url: String(one.url) }
  })
}

/** Dedicated masters take no requests, unless there is nothing else. */
function forRequests(nodes: Node[]): Node[] {
  const others = nodes.filter(({ roles = {} }) => {
    const { master, cluster_manager, data = true, ingest = true, ml } = roles
    return !(master || cluster_manager) || data || ingest || ml
  })
  return others.length > 0 ? others : nodes
}

function applyTls(builder: ClientBuilder, tls: ConnectionOptions): void {
  const { ca, cert, key, passphrase, rejectUnauthorized, servername, ...rest } = tls
  for (const [name, value] of Object.entries(rest)) {
    // Options that ask for what we do anyway are accepted. We never use a TLS older than 1.2.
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

/** Takes the time that an agent keeps idle connections, and warns of the options that have no effect here. */
function applyAgent(
  builder: ClientBuilder,
  { agent, pingTimeout, enableMetaHeader }: SharedOptions,
): void {
  const {
    keepAlive,
    pipelining,
    keepAliveTimeout,
    freeSocketTimeout,
    timeout,
    keepAliveMaxTimeout,
    connectTimeout,
    connections,
    maxSockets,
    proxy,
    ...others
  } = agent?.options ?? (agent || {})
  const idle = [keepAliveTimeout ?? freeSocketTimeout ?? timeout, keepAliveMaxTimeout].filter(
    (time) => time > 0,
  )
  if (agent === false || keepAlive === false || pipelining === 0) builder.setIdleTimeout(0)
  else if (idle.length > 0) builder.setIdleTimeout(Math.ceil(Math.min(...idle, MAX_TIME)))
  if (connectTimeout > 0) builder.setConnectTimeout(connectTimeout)
  const unused = {
    ...others,
    pipelining: pipelining > 1 || undefined,
    pingTimeout,
    enableMetaHeader: enableMetaHeader || undefined,
  }
  const names = Object.keys(unused).filter(
    (name) =>
      (unused[name] ?? undefined) !== undefined &&
      !(name === 'scheduling' && unused[name] === 'lifo'),
  )
  if (names.length > 0)
    process.emitWarning(`These options have no effect here: ${names.join(', ')}`, {
      code: 'ESF_UNUSED_OPTION',
    })
}

/** A builder with the TLS, proxy and pool options applied, and no hosts or credentials yet. */
export function builderFor(options: SharedOptions, own: VariantOptions): ClientBuilder {
  const { agent, max_handles, coalesce, hedge, shardAware, maxQueued, name } = options
  const sockets = agent?.connections ?? agent?.maxSockets
  const slotsPerHost = Number.isInteger(sockets) && sockets > 0 ? sockets : undefined
  const handler = createHandler(
    { max_handles, coalesce, hedge, shardAware, maxQueued },
    undefined,
    slotsPerHost,
  )
  const builder = ClientBuilder.create()
    .setHandler(handler)
    .setBigInt(own.bigInt ?? false)
    .setMaxResponseSize(MAX_RESPONSE_BYTES)
  if (name && typeof name === 'string') builder.setName(name)
  if (own.tls) applyTls(builder, own.tls)
  if (options.caFingerprint) builder.setCaFingerprint(options.caFingerprint)
  const proxy = options.proxy || options.agent?.proxy
  if (proxy) builder.setProxy(proxy)

  return builder
}

export function dispatcherFor(
  options: SharedOptions,
  builder: ClientBuilder,
  authOrder: AuthOrder,
): Dispatcher {
  const { cloud, agent } = options
  if (
    typeof agent === 'function' ||
    (isRecord(agent) && Object.keys(agent).some((key) => ABOUT_TLS.test(key)))
  )
    refuse('An agent of its own', "the client's TLS and proxy options, and max_handles")
  applyAgent(builder, options)
  const nodes = nodesOf(options)
  if (cloud) builder.setElasticCloudId(cloud.id)
  else if (nodes.length > 0)
    builder.setHosts(forRequests(nodes).map(({ url }) => parseHost(url).url))
  else checks.fail('Missing node(s) option')
  const ofCloud = cloud?.username && { username: cloud.username, password: cloud.password }
  const auth = withUrlCredentials(
    { ...options.auth, ...ofCloud },
    nodes.map(({ url }) => url),
  )
  builder.useAuth(authSourceOf(auth, authOrder, options.awsSigning, true))
  return dispatcherOf(builder.build())
}
