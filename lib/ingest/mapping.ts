// What an index's mapping says about the fields of its documents.
import { rawRequest } from '../api/raw-request'
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import type { ExpectedType } from '../records/table/columns'
import type { Connection } from '../transport/request'

export interface Mapping {
  /** By dotted path. */
  fields: Map<string, { type: string; format?: string }>
  /** The server maps new fields by its own defaults. */
  isOpen: boolean
}

export const WHOLE_NUMBERS = /^(long|integer|short|byte|unsigned_long)$/
const KINDS: [RegExp, ExpectedType['type']][] = [
  [
    /^((constant_|semantic_|match_only_)?(keyword|text)|wildcard|search_as_you_type|ip|version)$/,
    'text',
  ],
  [WHOLE_NUMBERS, 'number'],
  [/^(double|(half_|scaled_)?float)$/, 'number'],
  [/^boolean$/, 'boolean'],
  [/^date(_nanos)?$/, 'date'],
]

/** From the `mappings` of one or more indices, of which the last one wins. */
export function mappingOf(all: unknown[]): Mapping {
  const fields: Mapping['fields'] = new Map()
  const collect = (parent: unknown, prefix: string) => {
    const properties = isRecord(parent) && isRecord(parent.properties) ? parent.properties : {}
    for (const [name, field] of Object.entries(properties)) {
      if (isRecord(field) && typeof field.type === 'string')
        fields.set(prefix + name, { type: field.type, format: field.format as string | undefined })
      collect(field, `${prefix}${name}.`)
    }
  }
  for (const mappings of all) collect(mappings, '')
  const isOpen = all.every(
    (one) => !isRecord(one) || (String(one.dynamic ?? true) === 'true' && !one.dynamic_templates),
  )
  return { fields, isOpen }
}

export function expectedTypes({ fields }: Mapping): Map<string, ExpectedType> {
  return new Map(
    [...fields].flatMap(([name, { type: given, format }]) => {
      const type = KINDS.find(([pattern]) => pattern.test(given))?.[1]
      return type ? [[name, { type, format: type === 'date' ? format : undefined }]] : []
    }),
  )
}

/** 'unknown' where the cluster does not say, as for a user who may only write. */
export async function fetchMapping(
  { send, settings }: Connection,
  index: string,
): Promise<Mapping | 'absent' | 'unknown'> {
  const request = rawRequest.request({ path: `/${encodeURIComponent(index)}/_mapping` })
  try {
    // Whatever keeps it from answering, the load's first request meets too, and reports.
    const reply = await send(request, { ...settings, maxRetries: 0, requestTimeout: 10_000 })
    const indices = Object.entries(isRecord(reply) ? reply : {}).sort(([a], [b]) =>
      a < b ? -1 : 1,
    )
    const all = indices.flatMap(([, one]) => (isRecord(one) && one.mappings ? [one.mappings] : []))
    return all.length > 0 ? mappingOf(all) : 'unknown'
  } catch (error) {
    return error instanceof ResponseError && error.status === 404 ? 'absent' : 'unknown'
  }
}
