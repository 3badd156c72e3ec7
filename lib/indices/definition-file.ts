// The file of settings and mappings that --mapping reads, and that a dump writes.
import { readFileSync } from 'node:fs'
import { stringify } from '../api/stringify'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import { parseWithBigInt } from '../common/json'
import { Decoder } from '../records/text/decode'
import {
  type Definitions,
  type IndexDefinition,
  mergedDefinition,
  REPORTED_SETTINGS,
} from './definition'

const PARTS = ['mappings', 'settings', 'aliases']

/** Its value is the format's version. No index can have this name. */
const DUMP_KEY = '_esf_dump'
const DUMP_VERSION = 1

function withoutReported(settings: unknown): unknown {
  if (!isRecord(settings)) return settings
  const kept = Object.entries(settings).filter(([key]) => !REPORTED_SETTINGS.test(key))
  return Object.fromEntries(
    kept.map(([key, value]) => [key, key === 'index' ? withoutReported(value) : value]),
  )
}

/** The text of the FILE.index.json that stands beside a dump. */
export const definitionFileOf = (definitions: Definitions) =>
  `${stringify({ [DUMP_KEY]: DUMP_VERSION, ...Object.fromEntries(definitions) })}\n`

function definitionInDump({ [DUMP_KEY]: version, ...indices }: Record<string, unknown>) {
  if (version !== DUMP_VERSION)
    throw new Error(`it has format version ${version}, which needs a later esf`)
  return mergedDefinition(Object.values(indices) as IndexDefinition[])
}

/** The body that creates the index. The file may hold that, the mappings alone, what GET gives, or a dump's. */
export function readDefinitionFile(path: string): Record<string, unknown> {
  try {
    const content: unknown = parseWithBigInt(
      new Decoder(undefined).write(readFileSync(path), true).toString(),
    )
    if (!isRecord(content)) throw new Error('it is not a JSON object')
    if (DUMP_KEY in content) return definitionInDump(content)
    if (PARTS.some((key) => key in content)) return content
    const indices = Object.values(content).filter((one) => isRecord(one) && isRecord(one.mappings))
    if (indices.length === 0 || 'properties' in content) return { mappings: content }
    if (indices.length > 1) throw new Error(`it describes ${indices.length} indices; keep one`)
    // The aliases are left with the index that has them: a second one would change what they mean.
    const { mappings, settings } = indices[0] as Record<string, unknown>
    return { mappings, settings: withoutReported(settings) }
  } catch (error) {
    throw new Error(`cannot use the mapping ${path}: ${messageOf(error)}`)
  }
}
