import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import type { Logger } from '../telemetry/telemetry'
import type { AuthSource, AwsSigning, BearerToken } from '../transport/auth/renewable-auth'
import { basicAuthorization, parseCloudId, parseHost, parseProxy } from '../transport/hosts/address'
import type { Selector } from '../transport/hosts/host-pool'
import { MAX_RESPONSE_BYTES } from '../transport/request'
import { readCertificates, readPem } from '../transport/tls'
import { buildClient, type ClientSetup, callSettingsOf, defaultSetup } from './build-client'
import { type CallOptions, MAX_RETRIES, modeOf } from './call-options'
import type { Client } from './client'
import { applyConfig, type ClientConfig, type Pem } from './client-config'
import { createHandler, type Handler, type HandlerOptions, schedulerOf } from './handler'
import type { Mock } from './mock-handler'

const checks: Checks = new Checks(ConfigurationError)

const SELECTORS = ['adaptive', 'roundRobin', 'random', 'sticky'] as const
const renewableAuth = (): typeof import('../transport/auth/renewable-auth') =>
  require('../transport/auth/renewable-auth')

export class ClientBuilder {
  readonly #setup = defaultSetup()

  static create(): ClientBuilder {
    return new ClientBuilder()
  }

  /** Builds a client from one object. A setter's several arguments are given as an array. */
  static fromConfig(config: ClientConfig): Client {
    const builder = new ClientBuilder()
    applyConfig(builder, ClientBuilder.prototype, config, checks)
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
      (require('./mock-handler') as typeof import('./mock-handler')).interceptWith(mock),
    )
  }

  setHandler(handler: Handler): this {
    this.#setup.scheduler = schedulerOf(handler)
    return this
  }

  /** Each is `host`, `host:port` or a URL. Default: ELASTICSEARCH_URL, or else localhost:9200. */
  setHosts(hosts: string | URL | readonly (string | URL)[]): this {
    const list = [hosts].flat()
    if (list.length === 0) checks.fail('setHosts needs at least one host')
    this.#setup.addresses = list.map(parseHost)
    return this
  }

  setElasticCloudId(cloudId: string): this {
    this.#setup.addresses = [parseCloudId(checks.text('the Cloud ID', cloudId))]
    return this
  }

  /** How many more attempts a request may have. Default: 3. */
  setRetries(retries: number): this {
    this.#setup.retries = checks.integer('retries', retries, 0, MAX_RETRIES)
    return this
  }

  setBasicAuthentication(user: string, password: string): this {
    if (checks.text('the user', user).includes(':')) checks.fail('the user cannot hold a colon')
    if (typeof password !== 'string') checks.fail('the password must be a string')
    this.#setup.auth = basicAuthorization(user, password)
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
    this.#setup.auth = `authorization: ApiKey ${encoded}\n`
    return this
  }

  /** @internal For the official clients' shapes, which choose among credentials by their own rules. */
  useAuth(auth: string | AuthSource): this {
    this.#setup.auth = auth
    return this
  }

  /** @internal For the official clients' shapes, whose Connection class gets each attempt. */
  useInterceptor(intercept: ClientSetup['intercept']): this {
    this.#setup.intercept = intercept
    return this
  }

  /** The client's name in events, statistics and metrics. Default: client-1, client-2 and so on. */
  setName(name: string): this {
    this.#setup.name = checks.text('the name', name)
    return this
  }

  /** A function is asked again after a 401, and before a JWT expires. */
  setBearerToken(token: BearerToken): this {
    this.#setup.auth = renewableAuth().bearerSource(token, checks)
    return this
  }

  /** AWS Signature Version 4. A function is asked again before its credentials expire. */
  setAwsSigning(signing: AwsSigning): this {
    this.#setup.auth = renewableAuth().awsSource(signing, checks)
    return this
  }

  /** Trust only chains that lead to the certificate with this SHA-256, in hex with or without colons. */
  setCaFingerprint(sha256: string): this {
    const hex = checks.text('the CA fingerprint', sha256).replace(/[:\s]/g, '').toLowerCase()
    if (!/^[\da-f]{64}$/.test(hex))
      checks.fail('the CA fingerprint must be a SHA-256: 64 hex digits')
    this.#setup.tls.fingerprint = hex
    return this
  }

  /** The name to ask HTTPS hosts for and to verify, where they are reached by address or through a tunnel. */
  setServerName(name: string): this {
    if (!/^[\w.-]+$/.test(checks.text('the server name', name)))
      checks.expected('the server name', 'a host name', name)
    this.#setup.tls.serverName = name.toLowerCase()
    return this
  }

  /** true trusts what Node trusts, and is the default. CAs, as files or as PEM, replace that. */
  setSSLVerification(verification: boolean | Pem | readonly Pem[] = true): this {
    this.#setup.tls.verification =
      typeof verification === 'boolean' ? verification : readCertificates('the CA', verification)
    return this
  }

  /** The client certificate, as a file or as PEM. */
  setSSLCert(certificate: Pem): this {
    this.#setup.tls.certificate = readPem('the client certificate', certificate)
    return this
  }

  /** The client certificate's key, as a file or as PEM. */
  setSSLKey(key: Pem, passphrase?: string): this {
    this.#setup.tls.key = readPem('the client key', key)
    this.#setup.tls.passphrase =
      passphrase === undefined ? '' : checks.text('the passphrase', passphrase)
    return this
  }

  /** Ask the cluster for its nodes before the first request. Default: false. */
  setSniffOnStart(sniff = true): this {
    this.#setup.sniffOnStart = checks.boolean('sniffOnStart', sniff)
    return this
  }

  /** Ask for the nodes again with the first request after this long. Default: 0, which is never. */
  setSniffInterval(milliseconds: number): this {
    this.#setup.sniffInterval = checks.integer('sniffInterval', milliseconds, 0)
    return this
  }

  /** Ask for the nodes again when a host fails. Default: as `setSniffOnStart`. */
  setSniffOnConnectionFault(sniff = true): this {
    this.#setup.sniffOnFault = checks.boolean('sniffOnConnectionFault', sniff)
    return this
  }

  /** How a host is chosen for each request. Default: 'adaptive'. */
  setSelector(selector: Selector): this {
    const spelled = String(selector).replace(/[-_ ]/, '').toLowerCase()
    this.#setup.selector =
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
    this.#setup.logger = logger
    return this
  }

  /** An HTTP or HTTPS proxy. The proxy variables of the environment are never used. */
  setProxy(proxy: string | URL): this {
    this.#setup.proxy = parseProxy(
      checks.text('the proxy', proxy instanceof URL ? proxy.href : proxy),
    )
    return this
  }

  /** Gzip request bodies and ask for gzipped replies. Default: false. */
  setCompression(compression = true): this {
    this.#setup.compression = checks.boolean('compression', compression)
    return this
  }

  /** With false, integers beyond 2^53 are read as rounded numbers, and not as bigints. Default: true. */
  setBigInt(bigInt = true): this {
    this.#setup.bigInt = checks.boolean('bigInt', bigInt)
    return this
  }

  /** For the name lookup, TCP and TLS together. Default: 10,000 ms. */
  setConnectTimeout(milliseconds: number): this {
    this.#setup.connectTimeout = checks.integer('connectTimeout', milliseconds, 1)
    return this
  }

  /** How long a connection is kept while it is not used. 0 closes each after its request. Default: 50,000 ms. */
  setIdleTimeout(milliseconds: number): this {
    this.#setup.idleTimeout = checks.integer('idleTimeout', milliseconds, 0)
    return this
  }

  /** The largest reply body, counted after decompression. Default: 100 MiB. */
  setMaxResponseSize(bytes: number): this {
    this.#setup.maxResponseSize = checks.integer('maxResponseSize', bytes, 1, MAX_RESPONSE_BYTES)
    return this
  }

  /** Defaults for the `client` options of every call. */
  setConnectionParams(params: { client?: CallOptions }): this {
    const { client } = checks.record('setConnectionParams', params, ['client'])
    if (callSettingsOf(this.#setup, client, checks).asStream)
      checks.fail('asStream is an option of single calls')
    modeOf(client, checks)
    this.#setup.callDefaults = client
    return this
  }

  build(): Client {
    return buildClient(this.#setup, checks)
  }
}
