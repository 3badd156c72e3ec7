// What depends on the versions of a cluster's nodes.
import type { Requester } from '../transport/request'
import { ask } from './index-api'

const textAt = (requester: Requester, path: string) =>
  ask(requester, 'GET', path).then(JSON.stringify, () => '')

/** Each node's major and minor version. Empty if the cluster does not say. OpenSearch counts from 1. */
async function nodeVersions(requester: Requester): Promise<[major: number, minor: number][]> {
  const nodes = await textAt(requester, '/_nodes/_all/_none?filter_path=nodes.*.version')
  const about = nodes.includes('"version"')
    ? nodes
    : await textAt(requester, '/?filter_path=version.number')
  return Array.from(about.matchAll(/"(?:version|number)":"(\d+)\.(\d*)/g), ([, major, minor]) => [
    Number(major),
    Number(minor),
  ])
}

const newestMajor = async (requester: Requester) =>
  Math.max(0, ...(await nodeVersions(requester)).map(([major]) => major))

export async function takesBase64Vectors(requester: Requester): Promise<boolean> {
  const versions = await nodeVersions(requester)
  return (
    versions.length > 0 &&
    versions.every(([major, minor]) => major > 9 || (major === 9 && minor >= 3))
  )
}

/** Whether the cluster reads a bulk request whole before it applies any of it. */
export async function isAllOrNothing(requester: Requester): Promise<boolean> {
  const major = await newestMajor(requester)
  if (major !== 8) return major > 0 && major < 8
  const setting = await textAt(
    requester,
    '/_cluster/settings?include_defaults=true&filter_path=*.rest.incremental_bulk',
  )
  return setting !== '' && !setting.includes('"true"')
}

export async function hasTypes(requester: Requester): Promise<boolean> {
  return [1, 5, 6, 7].includes(await newestMajor(requester))
}
