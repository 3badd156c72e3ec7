import { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import type { Requester } from '../transport/request'
import type { ConnectionFlags } from './connection-flags'

/** A copy's source has the variables that start with FROM_, if there are any. */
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

/** The ingester and the reader limit their own requests. */
const HANDLES = 1000

export function connect(
  flags: ConnectionFlags,
  timeout: number,
  prefix: '' | 'from-' = '',
): { requester: Requester; hosts: string[] } {
  const builder = ClientBuilder.create()
    .setHandler(ClientBuilder.defaultHandler({ max_handles: HANDLES }))
    .setConnectionParams({ client: { requestTimeout: timeout } })
    .setCompression(flags.compress ?? false)
  if (flags.url) builder.setHosts(flags.url)
  else if (flags.cloudId) builder.setElasticCloudId(flags.cloudId)
  if (flags.awsService && !flags.awsRegion)
    throw new Error(`--${prefix}aws-service needs --${prefix}aws-region`)
  if (flags.awsRegion)
    builder.setAwsSigning({
      region: flags.awsRegion,
      service: flags.awsService,
      credentials: awsCredentials(prefix),
    })
  else if (flags.bearerToken) builder.setBearerToken(flags.bearerToken)
  else if (flags.apiKey) builder.setApiKey(flags.apiKey)
  else if (flags.user) {
    if (flags.password === undefined)
      throw new Error(
        `--${prefix}user needs ELASTICSEARCH_${prefix && 'FROM_'}PASSWORD or --${prefix}password`,
      )
    builder.setBasicAuthentication(flags.user, flags.password)
  }
  if (flags.insecure || flags.ca) builder.setSSLVerification(flags.insecure ? false : flags.ca)
  if (flags.caFingerprint) builder.setCaFingerprint(flags.caFingerprint)
  if (flags.serverName) builder.setServerName(flags.serverName)
  if (flags.cert) builder.setSSLCert(flags.cert)
  if (flags.key) builder.setSSLKey(flags.key)
  if (flags.proxy) builder.setProxy(flags.proxy)
  const dispatcher = dispatcherOf(builder.build())
  return { requester: dispatcher.requesterFor(undefined), hosts: dispatcher.transport.pool.urls }
}
