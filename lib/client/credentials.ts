// Picks among a client's credentials as the official clients do.
import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import type { AuthSource, AwsSigning, BearerToken } from '../transport/auth/renewable-auth'
import { basicAuthorization, decodeOnce } from '../transport/hosts/address'

export interface Auth {
  username?: string
  password?: string
  apiKey?: string | { id: string; api_key: string }
  bearer?: BearerToken
}

type AnyAuth = Auth & Partial<AwsSigning>

/**
 * The kinds of credentials in order of preference. An entry point takes the first that is given.
 */
export type AuthOrder = readonly ('aws' | 'apiKey' | 'bearer' | 'basic')[]

const checks: Checks = new Checks(ConfigurationError)
const renewableAuth = (): typeof import('../transport/auth/renewable-auth') =>
  require('../transport/auth/renewable-auth')

/** The first user and password in a node's URL replace those of `auth`, for every node. */
export function withUrlCredentials(auth: AnyAuth | undefined, nodes: string[]): AnyAuth {
  const url = nodes
    .flatMap((node) => (URL.canParse(node) ? new URL(node) : []))
    .find(({ username, password }) => username && password)
  return url
    ? { ...auth, username: decodeOnce(url.username), password: decodeOnce(url.password) }
    : { ...auth }
}

function apiKeyLine(apiKey: NonNullable<Auth['apiKey']>): string {
  const encoded =
    typeof apiKey === 'string'
      ? apiKey.trim()
      : Buffer.from(`${apiKey.id}:${apiKey.api_key}`).toString('base64')
  if (!/^[\x20-\x7e]*$/.test(encoded))
    checks.fail('the API key holds a line break or another invalid character')
  return `authorization: ApiKey ${encoded}\n`
}

/**
 * The client's way of signing in, or '' for none. `auth.credentials` replace those of `signer`, the
 * result of AwsSigv4Signer.
 */
export function authSourceOf(
  { username, password = '', apiKey, bearer, credentials, region, service }: AnyAuth,
  order: AuthOrder,
  signer: AwsSigning | undefined,
  usesSigner: boolean,
): string | AuthSource {
  const own = credentials && {
    credentials,
    region: region ?? signer?.region ?? '',
    service: service ?? signer?.service,
  }
  const aws = own ?? (usesSigner ? signer : undefined)
  for (const kind of order) {
    if (kind === 'aws' && aws) return renewableAuth().awsSource(aws, checks, true)
    if (kind === 'apiKey' && apiKey) return apiKeyLine(apiKey)
    if (kind === 'bearer' && bearer) return renewableAuth().bearerSource(bearer, checks)
    if (kind === 'basic' && username) return basicAuthorization(username, password)
  }
  return ''
}
