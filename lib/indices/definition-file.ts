// Reads an index's settings, mappings and aliases from the file that --mapping names.
import { readFileSync } from 'node:fs'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import { Decoder } from '../records/text/decode'

const PARTS = ['mappings', 'settings', 'aliases']
/** What a server reports of an index, and refuses to be told. */
const REPORTED =
  /^(index\.)?(uuid|version|creation_date|provided_name|history|resize|verified_before_close)(\.|$)/

function withoutReported(settings: unknown): unknown {
  if (!isRecord(settings)) return settings
  const kept = Object.entries(settings).filter(([key]) => !REPORTED.test(key))
  return Object.fromEntries(
    kept.map(([key, value]) => [key, key === 'index' ? withoutReported(value) : value]),
  )
}

/** The body that creates the index. The file may hold that, the mappings alone, or what GET gives. */
export function readDefinitionFile(path: string): Record<string, unknown> {
  try {
    const content: unknown = JSON.parse(
      new Decoder(undefined).write(readFileSync(path), true).toString(),
    )
    if (!isRecord(content)) throw new Error('it is not a JSON object')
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
