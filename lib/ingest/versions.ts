// What depends on the versions of a cluster's nodes.
import { rawRequest } from '../api/raw-request'
import type { Connection } from '../transport/request'

async function ask({ send, settings }: Connection, path: string): Promise<string> {
  return send(rawRequest.request({ path }), settings).then(JSON.stringify, () => '')
}

/** The newest node's major version, or 0 if the cluster does not say. OpenSearch counts from 1. */
async function newestMajor(connection: Connection): Promise<number> {
  const nodes = await ask(connection, '/_nodes/_all/_none?filter_path=nodes.*.version')
  const about = nodes.includes('"version"')
    ? nodes
    : await ask(connection, '/?filter_path=version.number')
  return Math.max(
    0,
    ...Array.from(about.matchAll(/"(?:version|number)":"(\d+)\./g), ([, major]) => Number(major)),
  )
}

/** Whether it reads a bulk request whole before it applies any of it. */
export async function isAllOrNothing(connection: Connection): Promise<boolean> {
  const major = await newestMajor(connection)
  if (major !== 8) return major > 0 && major < 8
  const setting = await ask(
    connection,
    '/_cluster/settings?include_defaults=true&filter_path=*.rest.incremental_bulk',
  )
  return setting !== '' && !setting.includes('"true"')
}

export async function hasTypes(connection: Connection): Promise<boolean> {
  return [1, 5, 6, 7].includes(await newestMajor(connection))
}
