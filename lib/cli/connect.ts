import { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import type { Requester } from '../transport/request'
import type { ConnectionFlags } from './connection-flags'

/**
 * AWS credentials from the environment. A source cluster prefers the variables that start with
 * FROM_.
 */
function awsCredentials(prefix: string) {
  const own = prefix && process.env.FROM_AWS_ACCESS_KEY_ID ? 'FROM_' : ''
  const [accessKeyId, secretAccessKey, sessionToken] = [
    'ACCESS_KEY_ID',
    'SECRET_ACCESS_KEY',
    'SESSION_TOKEN',
  ].map((name) => process.env[`${own}AWS_${name}`])
  if (!accessKeyId || !secretAccessKey)
    throw new Error(
      `--${prefix}aws-region needs ${own}AWS_ACCESS_KEY_ID and ${own}AWS_SECRET_ACCESS_KEY in the environment`,
    )
  return { accessKeyId, secretAccessKey, sessionToken }
}

function signInOf(flags: ConnectionFlags, prefix: string) {
  const { awsRegion: region, awsService: service, bearerToken, apiKey, user, password } = flags
  if (service && !region) throw new Error(`--${prefix}aws-service needs --${prefix}aws-region`)
  if (region) return { awsSigning: { region, service, credentials: awsCredentials(prefix) } }
  if (bearerToken) return { bearerToken }
  if (apiKey) return { apiKey }
  if (!user) return {}
  if (password !== undefined) return { basicAuthentication: [user, password] as const }
  throw new Error(
    `--${prefix}user needs ELASTICSEARCH_${prefix && 'FROM_'}PASSWORD or --${prefix}password`,
  )
}

/** A variable that is set to nothing counts as not set. */
export function configOf(flags: ConnectionFlags, prefix: '' | 'from-' = '') {
  return {
    ...(flags.url ? { hosts: flags.url } : { elasticCloudId: flags.cloudId || undefined }),
    ...signInOf(flags, prefix),
    sslVerification: flags.insecure ? (false as const) : flags.ca || undefined,
    caFingerprint: flags.caFingerprint || undefined,
    serverName: flags.serverName || undefined,
    sslCert: flags.cert || undefined,
    sslKey: flags.key || undefined,
    proxy: flags.proxy || undefined,
    compression: flags.compress,
  }
}

/** The window is wide because the ingester and the reader limit their own requests. */
const HANDLES = 1000

export function connect(
  flags: ConnectionFlags,
  timeout: number,
  prefix: '' | 'from-' = '',
): { requester: Requester; hosts: string[] } {
  const dispatcher = dispatcherOf(
    ClientBuilder.fromConfig({
      ...configOf(flags, prefix),
      handler: ClientBuilder.defaultHandler({ max_handles: HANDLES }),
      connectionParams: { client: { requestTimeout: timeout } },
    }),
  )
  return { requester: dispatcher.requesterFor(undefined), hosts: dispatcher.transport.pool.urls }
}
