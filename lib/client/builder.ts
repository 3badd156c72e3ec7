import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import { unknownName } from '../common/text'
import type { Scheduler } from '../futures/scheduler'
import { HeaderSet } from '../transport/headers'
import type { Selector } from '../transport/host-pool'
import {
  type Address,
  basicAuthorization,
  parseCloudId,
  parseHost,
  parseProxy,
} from '../transport/hosts'
import type { AuthSource, AwsSigning, BearerToken } from '../transport/renewable-auth'
import type { Settings } from '../transport/request'
import { Sniffer } from '../transport/sniffer'
import type { Logger } from '../transport/telemetry'
import { readCertificates, readPem, type TlsOptions, tlsSettings } from '../transport/tls'
import { Transport } from '../transport/transport'
import { MOST_RETRIES, modeOf, withOptions } from './call-options'
import type { CallOptions } from './call-types'
import { type Client, createClient } from './client'
import { Dispatcher } from './dispatcher'
import { createHandler, type Handler, type HandlerOptions, schedulerOf } from './handler'
import type { Mock } from './mock-handler'

type Pem = string | Uint8Array

/** The builder's settings, each named after its setter. */
export interface ClientConfig {
  hosts?: string | URL | readonly (string | URL)[]
  handler?: Handler
  retries?: number
  basicAuthentication?: readonly [user: string, password: string]
  apiKey?: string | readonly [id: string, key: string]
  elasticCloudId?: string
  bearerToken?: BearerToken
  awsSigning?: AwsSigning
  caFingerprint?: string
  serverName?: string
  sslVerification?: boolean | Pem | readonly Pem[]
  sslCert?: Pem
  sslKey?: Pem | readonly [key: Pem, passphrase: string]
  sniffOnStart?: boolean
  selector?: Selector
  logger?: Logger
  proxy?: string | URL
  compression?: boolean
  bigInt?: boolean
  connectTimeout?: number
  maxResponseSize?: number
  connectionParams?: { client?: CallOptions }
}

const checks: Checks = new Checks(ConfigurationError)

/** Below the longest string that V8 can make, which a JSON reply has to become. */
const LARGEST_RESPONSE = 500 * 1024 * 1024
const TAKE_LISTS = ['setHosts', 'setSSLVerification']
const SELECTORS = ['roundRobin', 'random', 'sticky'] as const
const renewableAuth = (): typeof import('../transport/renewable-auth') =>
  require('../transport/renewable-auth')
const USER_AGENT = `elasticsearch-futures/${require('../../package.json').version}`

export class ClientBuilder {
  #addresses: Address[] | undefined
  #scheduler: Scheduler | undefined
  #retries = 3
  /** The last way of signing in that is set holds. */
  #auth: string | AuthSource = ''
  readonly #tls: TlsOptions = { verification: true }
  #sniff = false
  #selector: Selector = 'roundRobin'
  #logger: Logger | undefined
  #proxy = ''
  #compression = false
  #bigInt = false
  #connectTimeout = 10_000
  #maxResponseSize = 100 * 1024 * 1024
  #callDefaults: unknown

  static create(): ClientBuilder {
    return new ClientBuilder()
  }

  /** Builds a client from one object. A setter's several arguments are given as an array. */
  static fromConfig(config: ClientConfig): Client {
    const builder = new ClientBuilder()
    const setters = Object.getOwnPropertyNames(ClientBuilder.prototype).filter((name) =>
      name.startsWith('set'),
    )
    const keys = setters.map((name) =>
      name.slice(3).replace(/^(SSL|.)/, (start) => start.toLowerCase()),
    )
    for (const [key, value] of Object.entries(checks.record('the configuration', config))) {
      const setter = setters.find((name) => name.toLowerCase() === `set${key.toLowerCase()}`)
      if (!setter) checks.fail(unknownName('option', key, keys))
      if (value === undefined) continue
      Reflect.get(builder, setter).apply(
        builder,
        Array.isArray(value) && !TAKE_LISTS.includes(setter) ? value : [value],
      )
    }
    return builder.build()
  }

  static defaultHandler(options: HandlerOptions = {}): Handler {
    return createHandler(options)
  }

  /** For tests: the function answers each request, with no socket and no addon. */
  static mockHandler(mock: Mock, options: HandlerOptions = {}): Handler {
    if (typeof mock !== 'function') checks.expected('the mock', 'a function', mock)
    return createHandler(
      options,
      (require('./mock-handler') as typeof import('./mock-handler')).responderFor(mock),
    )
  }

  setHandler(handler: Handler): this {
    this.#scheduler = schedulerOf(handler)
    return this
  }

  /** Each is `host`, `host:port` or a URL. Default: ELASTICSEARCH_URL, or else localhost:9200. */
  setHosts(hosts: string | URL | readonly (string | URL)[]): this {
    const list = [hosts].flat()
    if (list.length === 0) checks.fail('setHosts needs at least one host')
    this.#addresses = list.map(parseHost)
    return this
  }

  setElasticCloudId(cloudId: string): this {
    this.#addresses = [parseCloudId(checks.text('the Cloud ID', cloudId))]
    return this
  }

  /** How many more attempts a request may have. Default: 3. */
  setRetries(retries: number): this {
    this.#retries = checks.integer('retries', retries, 0, MOST_RETRIES)
    return this
  }

  setBasicAuthentication(user: string, password: string): this {
    if (checks.text('the user', user).includes(':')) checks.fail('the user cannot hold a colon')
    if (typeof password !== 'string') checks.fail('the password must be a string')
    this.#auth = basicAuthorization(user, password)
    return this
  }

  /** Takes the encoded key, or an id and a key. */
  setApiKey(encodedOrId: string, key?: string): this {
    const first = checks.text('the API key', encodedOrId).trim()
    const encoded =
      key === undefined
        ? first
        : Buffer.from(`${first}:${checks.text('the API key', key)}`).toString('base64')
    if (!/^[\x21-\x7e]+$/.test(encoded))
      checks.fail('the API key holds a space, a line break or another invalid character')
    this.#auth = `authorization: ApiKey ${encoded}\n`
    return this
  }

  /** @internal For the official clients' shapes, which choose among credentials by their own rules. */
  useAuth(auth: string | AuthSource): this {
    this.#auth = auth
    return this
  }

  /** A function is asked again after a 401, and before a JWT expires. */
  setBearerToken(token: BearerToken): this {
    this.#auth = renewableAuth().bearerSource(token, checks)
    return this
  }

  /** AWS Signature Version 4. A function is asked again before its credentials expire. */
  setAwsSigning(signing: AwsSigning): this {
    this.#auth = renewableAuth().awsSource(signing, checks)
    return this
  }

  /** Trust only chains that lead to the certificate with this SHA-256, in hex with or without colons. */
  setCaFingerprint(sha256: string): this {
    const hex = checks.text('the CA fingerprint', sha256).replace(/[:\s]/g, '').toLowerCase()
    if (!/^[\da-f]{64}$/.test(hex))
      checks.fail('the CA fingerprint must be a SHA-256: 64 hex digits')
    this.#tls.fingerprint = hex
    return this
  }

  /** The name to ask HTTPS hosts for and to verify, where they are reached by address or through a tunnel. */
  setServerName(name: string): this {
    if (!/^[\w.-]+$/.test(checks.text('the server name', name)))
      checks.expected('the server name', 'a host name', name)
    this.#tls.serverName = name.toLowerCase()
    return this
  }

  /** true trusts what Node trusts, and is the default. CAs, as files or as PEM, replace that. */
  setSSLVerification(verification: boolean | Pem | readonly Pem[] = true): this {
    this.#tls.verification =
      typeof verification === 'boolean' ? verification : readCertificates('the CA', verification)
    return this
  }

  /** The client certificate, as a file or as PEM. */
  setSSLCert(certificate: Pem): this {
    this.#tls.certificate = readPem('the client certificate', certificate)
    return this
  }

  /** The client certificate's key, as a file or as PEM. */
  setSSLKey(key: Pem, passphrase?: string): this {
    this.#tls.key = readPem('the client key', key)
    this.#tls.passphrase = passphrase === undefined ? '' : checks.text('the passphrase', passphrase)
    return this
  }

  /** Ask the cluster for its nodes before the first request. Default: false. */
  setSniffOnStart(sniff = true): this {
    this.#sniff = checks.boolean('sniffOnStart', sniff)
    return this
  }

  /** How a host is chosen for each request. Default: 'roundRobin'. */
  setSelector(selector: Selector): this {
    const spelled = String(selector).replace(/[-_ ]/, '').toLowerCase()
    this.#selector =
      typeof selector === 'function'
        ? selector
        : (SELECTORS.find((name) => name.toLowerCase() === spelled) ??
          checks.expected('the selector', `${SELECTORS.join(', ')} or a function`, selector))
    return this
  }

  setLogger(logger: Logger): this {
    if (
      ![logger?.debug, logger?.info, logger?.warn].some((method) => typeof method === 'function')
    ) {
      checks.expected('the logger', 'an object with debug, info or warn methods', logger)
    }
    this.#logger = logger
    return this
  }

  /** An HTTP or HTTPS proxy. The proxy variables of the environment are never used. */
  setProxy(proxy: string | URL): this {
    this.#proxy = parseProxy(checks.text('the proxy', proxy instanceof URL ? proxy.href : proxy))
    return this
  }

  /** Gzip request bodies and ask for gzipped replies. Default: false. */
  setCompression(compression = true): this {
    this.#compression = checks.boolean('compression', compression)
    return this
  }

  /** Read integers beyond 2^53 as BigInts. Default: false. */
  setBigInt(bigInt = true): this {
    this.#bigInt = checks.boolean('bigInt', bigInt)
    return this
  }

  /** For the name lookup, TCP and TLS together. Default: 10,000 ms. */
  setConnectTimeout(milliseconds: number): this {
    this.#connectTimeout = checks.integer('connectTimeout', milliseconds, 1)
    return this
  }

  /** The largest reply body, counted after decompression. Default: 100 MiB. */
  setMaxResponseSize(bytes: number): this {
    this.#maxResponseSize = checks.integer('maxResponseSize', bytes, 1, LARGEST_RESPONSE)
    return this
  }

  /** Defaults for the `client` options of every call. */
  setConnectionParams(params: { client?: CallOptions }): this {
    const { client } = checks.record('setConnectionParams', params, ['client'])
    this.#settingsWith(client)
    modeOf(client, checks)
    this.#callDefaults = client
    return this
  }

  build(): Client {
    const scheduler = this.#scheduler ?? schedulerOf(createHandler({}))
    const addresses = this.#addresses ?? [
      parseHost(process.env.ELASTICSEARCH_URL || 'localhost:9200'),
    ]
    const usesTls = [this.#proxy, ...addresses.map(({ url }) => url)].some((url) =>
      url.startsWith('https:'),
    )
    if (this.#tls.fingerprint && !addresses.every(({ url }) => url.startsWith('https:')))
      checks.fail('a CA fingerprint needs https:// hosts')
    if (this.#tls.fingerprint && this.#proxy.startsWith('https:'))
      checks.fail('a CA fingerprint cannot be used with an HTTPS proxy')
    const transport = new Transport(scheduler.engine, {
      addresses,
      selector: this.#selector,
      channel: {
        ...tlsSettings(this.#tls, usesTls),
        proxy: this.#proxy,
        connectTimeout: this.#connectTimeout,
        maxResponseSize: this.#maxResponseSize,
      },
      compression: this.#compression,
      bigInt: this.#bigInt,
      logger: this.#logger,
      auth: this.#auth,
    })
    const defaults = this.#settingsWith(this.#callDefaults)
    if (this.#sniff) transport.discovery = new Sniffer(transport, defaults)
    return createClient(
      new Dispatcher(
        scheduler,
        transport,
        defaults,
        modeOf(this.#callDefaults, checks) ?? 'blocking',
      ),
    )
  }

  #settingsWith(options: unknown): Settings {
    const headers = new Map([['user-agent', USER_AGENT]])
    if (this.#compression) headers.set('accept-encoding', 'gzip')
    const base = {
      ignore: [],
      requestTimeout: 30_000,
      timeoutIsDefault: true,
      deadline: 0,
      maxRetries: this.#retries,
      headers: new HeaderSet(headers),
      auth: undefined,
      signal: undefined,
      verbose: false,
    }
    return withOptions(base, options, checks)
  }
}
