// An index's settings, mappings and aliases: fetching them, and making them fit another cluster.
import { rawRequest } from '../api/raw-request'
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import { parseWithBigInt } from '../common/json'
import { type IndexApi, isForbidden } from './index-api'

type Json = Record<string, unknown>

/** As GET INDEX gives it. */
export interface IndexDefinition {
  settings?: Json
  mappings?: Json
  aliases?: Json
  data_stream?: string
}

/** By the name of the concrete index. */
export type Definitions = Map<string, IndexDefinition>

/** What a server reports of an index, and refuses to be told. */
export const REPORTED_SETTINGS =
  /^(index\.)?(uuid|version|creation_date|provided_name|history|resize|verified_before_close)(\.|$)/
/** Where the old index lay, what state it was in, and what its cluster did with it. */
const OF_THE_OLD_CLUSTER =
  /^archived\.|^index\.(routing\.(re)?(allocation|balance)|blocks|lifecycle|plugins|opendistro|replication|remote_store|store\.(type|snapshot)|frozen|search\.throttled|shrink|downsample|rollup|xpack|soft_deletes|verified_\w+|data_path|number_of_search_replicas|time_series\.(start|end)_time)(\.|$)/
/** The documents have been through these once. */
const PIPELINES = /^index\.(default|final)_pipeline$/

/** Empty if there is no such index, and undefined if the user may not see it. */
export async function fetchDefinitions({
  name,
  requester,
}: IndexApi): Promise<Definitions | undefined> {
  const request = rawRequest.request({ path: `/${encodeURIComponent(name)}` })
  // A mapping can hold a 64-bit number, as a null_value.
  const parse = (body: Buffer) => parseWithBigInt(body.toString())
  try {
    const reply = await requester.send({ ...request, parse }, requester.settings)
    const entries = Object.entries(isRecord(reply) ? reply : {})
    return new Map(entries.filter(([, one]) => isRecord(one)) as [string, IndexDefinition][])
  } catch (error) {
    if (isForbidden(error)) return undefined
    if (error instanceof ResponseError && error.status === 404) return new Map()
    throw error
  }
}

/** By dotted name. */
export function flatSettings({ settings = {} }: IndexDefinition): Json {
  const flatten = (value: unknown, name: string): [string, unknown][] =>
    isRecord(value)
      ? Object.entries(value).flatMap(([key, inner]) =>
          flatten(inner, name ? `${name}.${key}` : key),
        )
      : [[name, value]]
  return Object.fromEntries(flatten(settings, ''))
}

export const uuidOf = (definition: IndexDefinition | undefined) =>
  definition && (flatSettings(definition)['index.uuid'] as string | undefined)

/** The settings and mappings that create a like index elsewhere. */
export function portableDefinition(definition: IndexDefinition): {
  settings: Json
  mappings: Json
} {
  const belongsToOld = (name: string) =>
    [REPORTED_SETTINGS, OF_THE_OLD_CLUSTER, PIPELINES].some((pattern) => pattern.test(name)) ||
    (name === 'index.hidden' && definition.data_stream !== undefined)
  const settings = Object.entries(flatSettings(definition)).filter(([name]) => !belongsToOld(name))
  const { _data_stream_timestamp: _, ...mappings } = definition.mappings ?? {}
  return { settings: Object.fromEntries(settings), mappings }
}

function mergeInto(merged: Json, other: Json, path: string): void {
  for (const [key, value] of Object.entries(other)) {
    const present = Object.hasOwn(merged, key) ? merged[key] : undefined
    if (present === undefined) merged[key] = structuredClone(value)
    else if (isRecord(present) && isRecord(value)) {
      const [one, another] = [present, value].map(({ type = 'object' }) => type)
      const isField = /(^|\.)(properties|fields)$/.test(path)
      if (isField && one !== another)
        throw new Error(
          `the field ${`${path}.${key}`.replaceAll('properties.', '')} is a ${one} in one index and a ${another} in another`,
        )
      mergeInto(present, value, path ? `${path}.${key}` : key)
    }
  }
}

/** One definition for the documents of several indices. The first wins, unless two types clash. */
export function mergedDefinition(definitions: IndexDefinition[]): {
  settings: Json
  mappings: Json
} {
  const merged = { settings: {}, mappings: {} }
  for (const { settings, mappings } of definitions.map(portableDefinition)) {
    mergeInto(merged.settings, settings, '')
    mergeInto(merged.mappings, mappings, '')
  }
  return merged
}
