// What an index's mapping says about the fields of its documents.
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import type { ExpectedType } from '../records/detect/column-types'
import { type IndexApi, isForbidden } from './index-api'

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

/** What the cluster tells of an index. Without a mapping, it is absent or the cluster does not say. */
export interface MappingView {
  mapping?: Mapping
  absent?: boolean
  /** The user may not see the mapping. A `mapping` then has the types that a reader may see. */
  hidden?: boolean
}

function mappingFromFieldCaps(reply: unknown): Mapping {
  const all = Object.entries(isRecord(reply) && isRecord(reply.fields) ? reply.fields : {})
  const fields = all.flatMap(([path, byType]): [string, { type: string }][] => {
    const [type, other] = Object.keys(byType as object)
    return type && !other && !path.startsWith('_') ? [[path, { type }]] : []
  })
  return { fields: new Map(fields), isOpen: false }
}

export async function fetchMapping(index: IndexApi): Promise<MappingView> {
  // Whatever keeps it from answering, the load's first request meets too, and reports.
  const ask = (suffix: string) =>
    index.send('GET', suffix, undefined, { maxRetries: 0, requestTimeout: 10_000 })
  const viewAfter = (error: unknown) => ({
    absent: error instanceof ResponseError && error.status === 404,
  })
  try {
    const reply = await ask('/_mapping')
    const indices = Object.entries(isRecord(reply) ? reply : {}).sort(([a], [b]) =>
      a < b ? -1 : 1,
    )
    const all = indices.flatMap(([, one]) => (isRecord(one) && one.mappings ? [one.mappings] : []))
    return { mapping: all.length > 0 ? mappingOf(all) : undefined }
  } catch (error) {
    if (!isForbidden(error) || !(error as ResponseError).type) return viewAfter(error)
    const view = await ask('/_field_caps?fields=*').then(
      (reply) => ({ mapping: mappingFromFieldCaps(reply) }),
      viewAfter,
    )
    return { ...view, hidden: true }
  }
}

export function hiddenMappingWarning(columns: string[]): string {
  return `the mapping cannot be read without the view_index_metadata privilege, so these columns are typed by their looks, and may be rewritten: ${columns.join(', ')} (--type COLUMN=text keeps one as it is)`
}
