// An index's settings, mappings and aliases: making them fit another cluster.

import { isDeepStrictEqual } from 'node:util'
import { isRecord } from '../common/checks'
import { ConfigurationError } from '../common/errors'

type Json = Record<string, unknown>

/** An index's definition, in the form of the reply to GET /INDEX. */
export interface IndexDefinition {
  settings?: Json
  mappings?: Json
  aliases?: Json
  data_stream?: string
}

/** Definitions by the name of their concrete index. */
export type Definitions = Map<string, IndexDefinition>

/** What a server reports of an index, and refuses to be told. */
export const REPORTED_SETTINGS =
  /^(index\.)?(uuid|version|creation_date|provided_name|history|resize|verified_before_close)(\.|$)/
/** Settings that hold only in the old cluster: allocation, blocks and lifecycle state. */
const OF_THE_OLD_CLUSTER =
  /^archived\.|^index\.(routing\.(re)?(allocation|balance)|blocks|lifecycle|plugins|opendistro|replication|remote_store|store\.(type|snapshot)|frozen|search\.throttled|shrink|downsample|rollup|xpack|soft_deletes|verified_\w+|data_path|number_of_search_replicas|time_series\.(start|end)_time)(\.|$)/
/**
 * Settings that a server adds to a logsdb or time-series index by itself, and refuses in a request.
 */
const PRIVATE = /^index\.(logsdb\.(add_host_name_field|sort_on_\w+|default_sort_\w+)|dimensions)$/
/** Keys that apply to all of an index's documents: what is kept of them, or which are taken. */
const FOR_ALL_DOCUMENTS =
  /^(_source|_routing|index\.(mode|sort|routing_path|logsdb|time_series|derived_source|mapping\.source)(\..*)?)$/
/** Matches the name of an analyser, or of a part of one, in the name of its setting. */
export const ANALYSIS_PART = /^index\.(analysis\.\w+|similarity)\.[^.]+/
const PIPELINES = /^index\.(default|final)_pipeline$/

/** An index's settings by their dotted names. */
export function flatSettings({ settings = {} }: IndexDefinition): Json {
  const flatten = (value: unknown, name: string): [string, unknown][] =>
    isRecord(value)
      ? Object.entries(value).flatMap(([key, inner]) =>
          flatten(inner, name ? `${name}.${key}` : key),
        )
      : [[name, value]]
  return Object.fromEntries(flatten(settings, ''))
}

/** Those of the flat settings that name an ingest pipeline. */
export const pipelinesIn = (settings: Json) =>
  Object.fromEntries(
    Object.entries(settings).filter(([name, value]) => PIPELINES.test(name) && value !== '_none'),
  ) as Record<string, string>

export const uuidOf = (definition: IndexDefinition | undefined) =>
  definition && (flatSettings(definition)['index.uuid'] as string | undefined)

/** What a mapping file says, over what the source has. A field of another type replaces the source's, and null removes. */
export function definitionOver(source: IndexDefinition, given: IndexDefinition): IndexDefinition {
  const own = Object.entries(flatSettings(given)).map(
    ([name, value]) => [name.replace(/^(index\.)?/, 'index.'), value] as const,
  )
  const partOf = (name: string) => ANALYSIS_PART.exec(name)?.[0] ?? name
  const kept = Object.entries(flatSettings(source)).filter(
    ([name]) => !own.some(([other]) => partOf(other) === partOf(name)),
  )
  return {
    settings: Object.fromEntries([...kept, ...own].filter(([, value]) => value !== null)),
    mappings: fieldOver(source.mappings ?? {}, given.mappings ?? {}),
    aliases: given.aliases ?? source.aliases,
  }
}

function fieldOver(source: Json, given: Json): Json {
  const isLeaf = ({ type = 'object' }: Json) => !/^(object|nested|passthrough)$/.test(String(type))
  const { type = given.properties ? 'object' : source.type } = given
  const keeps = type === source.type || !(isLeaf(source) || isLeaf({ type }))
  const merged = { ...(keeps && source), ...given }
  for (const key of ['properties', 'fields'].filter(
    (one) => isRecord(given[one]) && isRecord(source[one]),
  )) {
    const fields = new Map(Object.entries(source[key] as Record<string, Json>))
    for (const [path, field] of Object.entries(given[key] as Record<string, Json | null>)) {
      const [name = '', ...inner] = fields.has(path) ? [path] : path.split('.')
      const nested = inner.length > 0 ? { properties: { [inner.join('.')]: field } } : field
      if (nested) fields.set(name, fieldOver(fields.get(name) ?? {}, nested))
      else fields.delete(name)
    }
    merged[key] = Object.fromEntries(fields)
  }
  return Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== null))
}

/** The settings and mappings that create a like index elsewhere. */
function portableDefinition(definition: IndexDefinition): {
  settings: Json
  mappings: Json
} {
  const belongsToOld = (name: string) =>
    [REPORTED_SETTINGS, OF_THE_OLD_CLUSTER, PRIVATE, PIPELINES].some((pattern) =>
      pattern.test(name),
    ) ||
    (name === 'index.hidden' && definition.data_stream !== undefined)
  const settings = Object.entries(flatSettings(definition)).filter(([name]) => !belongsToOld(name))
  const { _data_stream_timestamp: _, ...mappings } = definition.mappings ?? {}
  return { settings: Object.fromEntries(settings), mappings }
}

/** Merges the mapping of a field, or of a whole document, whose `path` is empty. */
function mergeField(merged: Json, other: Json, path: string, settled: Set<string>): void {
  const [one, another] = [merged, other].map(({ type = 'object' }) => type)
  if (one !== another && settled.has(path)) return
  if (one !== another)
    throw new ConfigurationError(
      `the field ${path} is a ${one} in one index and a ${another} in another`,
    )
  for (const [key, value] of Object.entries(other)) {
    if (!Object.hasOwn(merged, key)) merged[key] = structuredClone(value)
    else if (key === 'runtime' && path === '')
      merged[key] = { ...(value as Json), ...(merged[key] as Json) }
    else if (key === 'properties' || key === 'fields') {
      const fields = new Map(Object.entries(merged[key] as Record<string, Json>))
      for (const [name, field] of Object.entries(value as Record<string, Json>)) {
        const present = fields.get(name)
        if (present) mergeField(present, field, path ? `${path}.${name}` : name, settled)
        else fields.set(name, structuredClone(field))
      }
      merged[key] = Object.fromEntries(fields)
    }
  }
}

/**
 * Drops the index-wide rules on which the sources disagree, as one's rule must not bind the others'
 * documents.
 */
function withoutDisputed(merged: Json, parts: Json[]): Json {
  const isShared = (key: string) => parts.every((part) => isDeepStrictEqual(part[key], merged[key]))
  return Object.fromEntries(
    Object.entries(merged).filter(([key]) => !FOR_ALL_DOCUMENTS.test(key) || isShared(key)),
  )
}

/** The settings for one index that takes the documents of several. The first source wins. */
export function mergedSettings(definitions: IndexDefinition[]): Json {
  const parts = definitions.map((one) => portableDefinition(one).settings)
  return withoutDisputed(Object.assign({}, ...parts.toReversed()), parts)
}

/**
 * The mappings for one index that takes the documents of several. The first source wins, unless two
 * types clash in a field that is not `settled` otherwise.
 */
export function mergedMappings(definitions: IndexDefinition[], settled = new Set<string>()): Json {
  const parts = definitions.map((one) => portableDefinition(one).mappings)
  const merged = {}
  for (const part of parts) mergeField(merged, part, '', settled)
  return withoutDisputed(merged, parts)
}

/** The last of the definitions, which is that of a data stream's write index. */
export const newestOf = (definitions: Definitions | undefined) =>
  [...(definitions?.values() ?? [])].at(-1)
