// Parses the addresses of hosts, Cloud IDs and proxies.
import { ConfigurationError } from '../../common/errors'

const DEFAULT_PORT = 9200

/** Where a node is and how to sign in to it. */
export class Address {
  /** Scheme, host, port and path prefix, with no credentials and no last slash. */
  readonly url: string
  readonly #authorization: string

  constructor(url: string, authorization = '') {
    this.url = url
    this.#authorization = authorization
  }

  /** The authorization line for the credentials in the URL, or ''. */
  get authorization(): string {
    return this.#authorization
  }
}

export function basicAuthorization(user: string, password: string): string {
  return `authorization: Basic ${Buffer.from(`${user}:${password}`).toString('base64')}\n`
}

/** Hides whatever could be a password, in a text that is not known to be a URL. */
function masked(text: string): string {
  const [, scheme = '', rest = ''] = /^(\w+:\/\/)?(.*)$/s.exec(text) ?? []
  const place = rest.includes('@')
    ? `***${rest.slice(rest.lastIndexOf('@'))}`
    : rest.replace(/:(?!\d+(\/|$)).+/s, ':***')
  return JSON.stringify(scheme + place.replace(/[?#].+/s, '?***').slice(0, 100))
}

function parseUrl(what: string, given: string, text: string): URL {
  const malformed = (reason: string) =>
    new ConfigurationError(`malformed ${what} ${masked(given)}: ${reason}`)
  // The URL parser would silently drop control characters, and turn backslashes into slashes.
  if (/[\p{Cc}\\]/u.test(text)) throw malformed('it holds a control character or a backslash')
  const hint = text.includes('@') ? '; percent-encode / ? # in a password' : ''
  if (!URL.canParse(text) || !/^[^:]+:\/\/[^/]/.test(text))
    throw malformed(`expected host, host:port or a URL${hint}`)
  const url = new URL(text)
  if (url.protocol !== 'http:' && url.protocol !== 'https:')
    throw malformed('the scheme must be http or https')
  if (!/^([\w.-]+|\[[\da-f:.]+\])$/.test(url.hostname) || url.port === '0')
    throw malformed('the name or port is not valid')
  if (url.search || url.hash || url.pathname.includes('@'))
    throw malformed(`it cannot have a query or a fragment${hint}`)
  return url
}

/** A lone percent sign stands for itself, as people write it in passwords. */
export function decodeOnce(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString(),
  )
}

/** Takes `host`, `host:port`, an IPv6 address or a URL. Only a URL implies port 80 or 443. */
export function parseHost(host: unknown): Address {
  if (typeof host !== 'string' && !(host instanceof URL)) {
    throw new ConfigurationError('a host must be a string or a URL')
  }
  const given = String(host).trim()
  const hasScheme = /^[a-z][\w+.-]*:\//i.test(given)
  const bare = /^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/i.test(given) ? `[${given}]` : given
  const url = parseUrl('host', given, hasScheme ? given : `http://${bare}`)
  if (!hasScheme && !/:\d+(\/|$)/.test(bare.slice(bare.lastIndexOf('@') + 1)))
    url.port = String(DEFAULT_PORT)
  const signsIn = url.username !== '' || url.password !== ''
  return new Address(
    url.origin + url.pathname.replace(/\/+$/, ''),
    signsIn ? basicAuthorization(decodeOnce(url.username), decodeOnce(url.password)) : '',
  )
}

/** A Cloud ID is `name:` and then base64 of `domain[:port]$cluster[:port]$kibana`. */
export function parseCloudId(cloudId: string): Address {
  const decoded = Buffer.from(cloudId.slice(cloudId.lastIndexOf(':') + 1), 'base64').toString()
  const parts = /^([\w.-]+)(:\d+)?\$([\w-]+)(:\d+)?(\$|$)/.exec(decoded)
  if (!parts)
    throw new ConfigurationError('malformed Cloud ID: copy it whole from the deployment page')
  const [, domain, domainPort = '', cluster, port = domainPort] = parts
  return parseHost(`https://${cluster}.${domain}${port}`)
}

/**
 * The proxy's URL with its credentials and always a port, because libcurl would assume 1080:
 * https://curl.se/libcurl/c/CURLOPT_PROXY.html
 */
export function parseProxy(proxy: string): string {
  const url = parseUrl('proxy', proxy, proxy.includes('://') ? proxy : `http://${proxy}`)
  const credentials = url.username ? `${url.username}:${url.password}@` : ''
  const port = url.port || (url.protocol === 'https:' ? 443 : 80)
  return `${url.protocol}//${credentials}${url.hostname}:${port}`
}
