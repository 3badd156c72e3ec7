import { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import type { Requester } from '../transport/request'
import { type ConnectionFlags, connectionOf, type Side } from './connection-flags'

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

export function configOf(all: object, prefix: Side = '') {
  const flags = connectionOf(all, prefix)
  return {
    ...(flags.url ? { hosts: flags.url } : { elasticCloudId: flags.cloudId }),
    ...signInOf(flags, prefix),
    sslVerification: flags.insecure ? (false as const) : flags.ca,
    caFingerprint: flags.caFingerprint,
    serverName: flags.serverName,
    sslCert: flags.cert,
    sslKey: flags.key,
    proxy: flags.proxy,
    compression: flags.compress,
  }
}

/** The window is wide because the ingester and the reader limit their own requests. */
const HANDLES = 1000

export function connect(
  flags: ConnectionFlags,
  timeout: number,
  prefix: Side = '',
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
