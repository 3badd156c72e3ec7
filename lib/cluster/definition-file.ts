// The files that describe indices: the one that --mapping names, and the one beside a dump.

import { stringify } from '../api/stringify'
import { isRecord } from '../common/checks'
import { InputError, messageOf } from '../common/errors'
import { parseKeepingDigits, withDigits } from '../common/json'
import { readText } from '../records/text/decode'
import {
  type Definitions,
  type IndexDefinition,
  mergedMappings,
  mergedSettings,
  REPORTED_SETTINGS,
} from './definition'
import type { Dependencies } from './dependencies'

type Json = Record<string, unknown>

const PARTS = ['mappings', 'settings', 'aliases']

/**
 * The key of a dump's own facts and format version. It cannot clash, as no index name starts with
 * an underscore.
 */
const DUMP_KEY = '_esf_dump'
const DUMP_VERSION = 2

/** What a dump holds. Version 1 has only the definitions. */
export interface DumpContents {
  definitions: Definitions
  /** How many documents the dump has of each concrete index. */
  documents?: Record<string, number>
  /** The checksum of each index's lines. An earlier release wrote none, and a table has none. */
  checksums?: Record<string, number | undefined>
  /** The size of the dump as it was written. */
  bytes?: number
  /** When the dump was finished. */
  created?: string
  dependencies?: Dependencies
}

/** What a mapping file says. */
export interface GivenDefinitions {
  /** The one definition for all targets. Undefined if the file describes several indices. */
  forAll?: IndexDefinition
  /** Definitions for single targets, each under an index name or a pattern. */
  byName: [pattern: string, definition: IndexDefinition][]
}

export const contentsPathOf = (dump: string) => `${dump}.index.json`

export const contentsText = ({ definitions, ...rest }: Required<DumpContents>) =>
  `${withDigits(stringify({ [DUMP_KEY]: DUMP_VERSION, ...Object.fromEntries(definitions), _contents: rest }))}\n`

function readObject(path: string): Json {
  const value = parseKeepingDigits(readText(path))
  // elasticdump writes an index's definition as a JSON string.
  const content = typeof value === 'string' ? parseKeepingDigits(value) : value
  if (!isRecord(content)) throw new InputError('it is not a JSON object')
  return content
}

function contentsIn({ [DUMP_KEY]: version, _contents: rest = {}, ...indices }: Json): DumpContents {
  if (Number(version) > DUMP_VERSION)
    throw new InputError(`it has format version ${version}, which needs a later esf`)
  const hasCounts =
    isRecord(rest) &&
    isRecord(rest.documents) &&
    Object.values(rest.documents).every(Number.isSafeInteger)
  if (!(version === 1 || (version === 2 && hasCounts)) || !Object.values(indices).every(isRecord))
    throw new InputError('esf dump did not write it, or it is damaged')
  return { ...(rest as Json), definitions: new Map(Object.entries(indices)) as Definitions }
}

export function readDumpContents(path: string): DumpContents {
  try {
    return contentsIn(readObject(path))
  } catch (error) {
    throw new InputError(`cannot use the definitions ${path}: ${messageOf(error)}`)
  }
}

function withoutReported(settings: unknown): Json | undefined {
  if (!isRecord(settings)) return undefined
  const kept = Object.entries(settings).filter(([key]) => !REPORTED_SETTINGS.test(key))
  return Object.fromEntries(
    kept.map(([key, value]) => [key, key === 'index' ? withoutReported(value) : value]),
  )
}

function definitionsIn(content: Json): GivenDefinitions {
  if (DUMP_KEY in content) {
    const all = [...contentsIn(content).definitions.values()]
    return { forAll: { settings: mergedSettings(all), mappings: mergedMappings(all) }, byName: [] }
  }
  if (PARTS.some((key) => key in content)) return { forAll: content, byName: [] }
  const entries = Object.entries(content).filter(
    ([key, one]) => key !== '_meta' && isRecord(one) && PARTS.some((part) => isRecord(one[part])),
  ) as [string, IndexDefinition][]
  if (entries.length === 0 || 'properties' in content)
    return { forAll: { mappings: content }, byName: [] }
  const byName = entries.map(
    ([name, { mappings, settings, aliases }]): [string, IndexDefinition] => {
      const own = withoutReported(settings)
      // A definition that was saved from GET has another index's aliases, which must not be given
      // to a second one.
      const isReported = stringify(own ?? {}) !== stringify(settings ?? {})
      return [name, { mappings, settings: own, aliases: isReported ? undefined : aliases }]
    },
  )
  const [[, first] = [], second] = byName
  return { forAll: second ? undefined : { ...first, aliases: undefined }, byName }
}

/** The file may hold the body that creates an index, the mappings alone, such bodies by name, or a dump's. */
export function readMappingFile(path: string): GivenDefinitions {
  try {
    return definitionsIn(readObject(path))
  } catch (error) {
    throw new InputError(`cannot use the mapping ${path}: ${messageOf(error)}`)
  }
}

/** The body that creates the one index of a load. */
export function readMappingFor(path: string, index = ''): Json {
  const { forAll, byName } = readMappingFile(path)
  const chosen = forAll ?? byName.find(([name]) => name === index)?.[1]
  if (chosen) return { ...chosen }
  throw new InputError(
    `cannot use the mapping ${path}: it describes ${byName.length} indices; keep one`,
  )
}
