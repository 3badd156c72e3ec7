// Holds one index's definition against others', field by field.

import { isDeepStrictEqual } from 'node:util'
import { stringify } from '../api/stringify'
import { abridge } from '../common/text'
import { ANALYSIS_PART, flatSettings, type IndexDefinition } from './definition'

type Json = Record<string, unknown>

/** A field's own parameters, or an analyser's, and where a field stands in its mapping. */
interface DefinitionPart {
  params: Json
  place?: { parent: string; group: string; name: string }
}

export interface DefinitionDifference {
  path: string
  wanted?: DefinitionPart
  actual?: DefinitionPart
  text: string
}

/** The parts of a definition by their paths. The mapping's root is ''. */
export function partsOf(definition: IndexDefinition): Map<string, DefinitionPart> {
  const parts = new Map<string, DefinitionPart>()
  const add = (
    { properties, fields, ...params }: Json,
    path: string,
    place?: DefinitionPart['place'],
  ) => {
    parts.set(path, {
      params: params.type === 'object' ? { ...params, type: undefined } : params,
      place,
    })
    for (const [group, inner] of Object.entries({ properties, fields }))
      for (const [name, field] of Object.entries(inner ?? {}))
        add((field ?? {}) as Json, path ? `${path}.${name}` : name, { parent: path, group, name })
  }
  const { _meta, _data_stream_timestamp, ...root } = definition.mappings ?? {}
  add(root, '')
  for (const [name, value] of Object.entries(flatSettings(definition))) {
    const [path] = ANALYSIS_PART.exec(name) ?? []
    if (path)
      parts.set(path, {
        params: { ...parts.get(path)?.params, [name.slice(path.length + 1)]: value },
      })
  }
  return parts
}

function isAlike({ params: wanted }: DefinitionPart, { params: actual }: DefinitionPart): boolean {
  // Each version of the servers spells out other defaults for a vector.
  const keys = Object.keys(
    /_vectors?$/.test(String(wanted.type)) ? wanted : { ...wanted, ...actual },
  )
  return keys.every((key) => isDeepStrictEqual(wanted[key], actual[key]))
}

/** The parts of `target` that are as in none of the `sources`, and those that only one side has. */
export function definitionDifferences(
  sources: IndexDefinition[],
  target: IndexDefinition,
): DefinitionDifference[] {
  const [own, all] = [partsOf(target), sources.map(partsOf)]
  const show = (part?: DefinitionPart) => (part ? abridge(stringify(part.params), 200) : 'missing')
  return [...new Set([...all, own].flatMap((parts) => [...parts.keys()]))].flatMap((path) => {
    const [actual, variants] = [own.get(path), all.flatMap((parts) => parts.get(path) ?? [])]
    if (actual && variants.some((one) => isAlike(one, actual))) return []
    const text = `${path || 'the mapping'} is ${show(variants[0])} in the source and ${show(actual)} in the target`
    return { path, wanted: variants[0], actual, text }
  })
}

/** The body for the _mapping API that gives `target` these fields as the sources have them. */
export function mappingUpdateFor(
  differences: DefinitionDifference[],
  target: IndexDefinition,
): Json {
  const [own, wanted] = [partsOf(target), new Map(differences.map((one) => [one.path, one.wanted]))]
  const nodes = new Map<string, Json>([['', {}]])
  const nodeAt = (path: string): Json => {
    const { params, place } = wanted.get(path) ?? own.get(path) ?? {}
    if (place && !nodes.has(path)) {
      const parent = nodeAt(place.parent)
      nodes.set(path, { ...params })
      parent[place.group] = { ...(parent[place.group] as Json), [place.name]: nodes.get(path) }
    }
    return nodes.get(path) ?? {}
  }
  for (const path of wanted.keys()) nodeAt(path)
  return nodeAt('')
}
