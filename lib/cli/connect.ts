import { ClientBuilder } from '../client/builder'
import type { Client } from '../client/client'
import type { LoadFlags } from './flags'

export function connect(flags: LoadFlags): Client {
  const builder = ClientBuilder.create()
    .setHandler(ClientBuilder.defaultHandler({ max_handles: flags.concurrency }))
    .setConnectionParams({ client: { requestTimeout: flags.timeout } })
    .setCompression(flags.compress ?? false)
  if (flags.url) builder.setHosts(flags.url)
  else if (flags.cloudId) builder.setElasticCloudId(flags.cloudId)
  if (flags.apiKey) builder.setApiKey(flags.apiKey)
  else if (flags.user) {
    if (flags.password === undefined)
      throw new Error('--user needs ELASTICSEARCH_PASSWORD or --password')
    builder.setBasicAuthentication(flags.user, flags.password)
  }
  if (flags.insecure || flags.ca) builder.setSSLVerification(flags.insecure ? false : flags.ca)
  if (flags.cert) builder.setSSLCert(flags.cert)
  if (flags.key) builder.setSSLKey(flags.key)
  if (flags.proxy) builder.setProxy(flags.proxy)
  return builder.build()
}
