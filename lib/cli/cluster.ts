// The command's dealings with the cluster, apart from the records themselves.
import { readFileSync } from 'node:fs'
import { ClientBuilder } from '../client/builder'
import type { Client } from '../client/client'
import { isRecord } from '../common/checks'
import { messageOf, ResponseError } from '../common/errors'
import { Decoder } from '../ingest/read/decode'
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

/** The body that creates the index. The file may hold that, or the mappings alone. */
export function readMapping(path: string): string {
  try {
    const text = new Decoder(undefined).write(readFileSync(path), true).toString()
    const content: unknown = JSON.parse(text)
    if (!isRecord(content)) throw new Error('it is not a JSON object')
    return ['mappings', 'settings', 'aliases'].some((key) => key in content)
      ? text
      : `{"mappings":${text}}`
  } catch (error) {
    throw new Error(`cannot use the mapping ${path}: ${messageOf(error)}`)
  }
}

/** Returns false if the index was there already. */
export async function createIndex(client: Client, index: string, body: string): Promise<boolean> {
  try {
    await client.promises.indices.create({ index, body })
    return true
  } catch (error) {
    if (error instanceof ResponseError && error.type === 'resource_already_exists_exception')
      return false
    throw error
  }
}
