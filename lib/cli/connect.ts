import { ClientBuilder } from '../client/builder'
import type { Client } from '../client/client'
import type { LoadFlags } from './flags'

function awsCredentials() {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = process.env
  if (!accessKeyId || !secretAccessKey)
    throw new Error(
      '--aws-region needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment',
    )
  return { accessKeyId, secretAccessKey, sessionToken: process.env.AWS_SESSION_TOKEN }
}

export function connect(flags: LoadFlags): Client {
  const builder = ClientBuilder.create()
    .setHandler(ClientBuilder.defaultHandler({ max_handles: flags.concurrency }))
    .setConnectionParams({ client: { requestTimeout: flags.timeout } })
    .setCompression(flags.compress ?? false)
  if (flags.url) builder.setHosts(flags.url)
  else if (flags.cloudId) builder.setElasticCloudId(flags.cloudId)
  if (flags.awsService && !flags.awsRegion) throw new Error('--aws-service needs --aws-region')
  if (flags.awsRegion)
    builder.setAwsSigning({
      region: flags.awsRegion,
      service: flags.awsService,
      credentials: awsCredentials(),
    })
  else if (flags.bearerToken) builder.setBearerToken(flags.bearerToken)
  else if (flags.apiKey) builder.setApiKey(flags.apiKey)
  else if (flags.user) {
    if (flags.password === undefined)
      throw new Error('--user needs ELASTICSEARCH_PASSWORD or --password')
    builder.setBasicAuthentication(flags.user, flags.password)
  }
  if (flags.insecure || flags.ca) builder.setSSLVerification(flags.insecure ? false : flags.ca)
  if (flags.caFingerprint) builder.setCaFingerprint(flags.caFingerprint)
  if (flags.serverName) builder.setServerName(flags.serverName)
  if (flags.cert) builder.setSSLCert(flags.cert)
  if (flags.key) builder.setSSLKey(flags.key)
  if (flags.proxy) builder.setProxy(flags.proxy)
  return builder.build()
}
