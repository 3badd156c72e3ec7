// What an index's mapping says about the fields of its documents.

import { isRecord, option } from '../common/checks'
import type { ResponseError } from '../common/errors'
import type { ExpectedType } from '../records/detect/column-types'
import { withSettings } from '../transport/request'
import type { IndexDefinition } from './definition'
import { writeIndexAmong } from './destination'
import { ask, type IndexApi, inquire } from './index-api'
import { hasStatus } from './server-errors'

export type DynamicTemplate = Record<string, unknown>

export interface Mapping {
  /** The mapped fields, by their dotted paths. */
  fields: Map<string, { type: string; format?: string }>
  /** For the root, which is '', and each object that says so: whether the server maps new fields in it. */
  takesNewFields: Map<string, boolean>
  templates: DynamicTemplate[]
  detectsDates: boolean
  /**
   * The number of fields, with objects and multi-fields, as the server's limit on fields counts
   * them.
   */
  size: number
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

/** Reads the `mappings` of one or more indices. Where they differ, the last one wins. */
export function mappingOf(all: unknown[]): Mapping {
  const fields: Mapping['fields'] = new Map()
  const takesNewFields = new Map([['', true]])
  let size = 0
  const collect = (parent: Record<string, unknown>, path: string) => {
    const isClosed = String(parent.enabled) === 'false' || String(parent.dynamic ?? true) !== 'true'
    if (isClosed || parent.dynamic !== undefined) takesNewFields.set(path, !isClosed)
    for (const [name, field] of Object.entries(
      isRecord(parent.properties) ? parent.properties : {},
    )) {
      if (!isRecord(field)) continue
      const inner = path ? `${path}.${name}` : name
      const { type = 'object', format } = field as { type?: string; format?: string }
      fields.set(inner, { type, format })
      size += 1 + Object.keys(field.fields ?? {}).length
      collect(field, inner)
    }
  }
  const roots = all.filter(isRecord)
  for (const root of roots) collect(root, '')
  const { dynamic_templates: named = [], date_detection } = roots.at(-1) ?? {}
  const templates = [named].flat().flatMap((one) => Object.values(one as object))
  return {
    fields,
    takesNewFields,
    templates,
    detectsDates: String(date_detection) !== 'false',
    size,
  }
}

export const ancestorsOf = (path: string) =>
  [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index))

/** Whether the field is new, and the server would map it. */
export function admits({ fields, takesNewFields }: Mapping, path: string): boolean {
  const ancestors = ancestorsOf(path)
  const holdsFields = (outer: string) =>
    /^(object|nested|passthrough)$/.test(fields.get(outer)?.type ?? 'object')
  const nearest = ancestors.findLast((outer) => takesNewFields.has(outer)) ?? ''
  return !fields.has(path) && ancestors.every(holdsFields) && takesNewFields.get(nearest) === true
}

export const admitsAny = ({ takesNewFields }: Mapping) =>
  [...takesNewFields.values()].includes(true)

export function expectedTypes({ fields }: Mapping): Map<string, ExpectedType> {
  return new Map(
    [...fields].flatMap(([name, { type: given, format }]) => {
      const type = KINDS.find(([pattern]) => pattern.test(given))?.[1]
      return type ? [[name, { type, format: type === 'date' ? format : undefined }]] : []
    }),
  )
}

/** What the cluster tells of an index. Without a mapping, it is absent or the cluster does not say. */
export interface VisibleMapping {
  mapping?: Mapping
  absent?: boolean
  /** True if the name stands for several indices. The mapping is then that of the write index. */
  isShared?: boolean
  writeIndex?: string
  /**
   * True if the user may not see the mapping. `mapping` then has only the types that a reader may
   * see.
   */
  hidden?: boolean
}

function mappingFromFieldCaps(reply: unknown): Mapping {
  const all = Object.entries(isRecord(reply) && isRecord(reply.fields) ? reply.fields : {})
  const fields = all.flatMap(([path, byType]): [string, { type: string }][] => {
    const [type, other] = Object.keys(byType as object)
    return type && !other && !path.startsWith('_') ? [[path, { type }]] : []
  })
  return { ...mappingOf([]), fields: new Map(fields) }
}

/** What the templates would give an index that does not exist yet, if the user may ask. */
export async function simulatedDefinition({
  requester,
  name,
}: IndexApi): Promise<IndexDefinition | undefined> {
  const path = `/_index_template/_simulate_index/${encodeURIComponent(name)}`
  const reply = await ask<{ template?: IndexDefinition }>(
    withSettings(requester, { maxRetries: 0 }),
    'POST',
    path,
  ).catch(() => undefined)
  return reply?.template
}

export async function fetchMapping(index: IndexApi): Promise<VisibleMapping> {
  // Errors are ignored here. The load's first request meets the same cause, and reports it.
  const get = (suffix: string) =>
    index.send('GET', suffix, undefined, { maxRetries: 0, requestTimeout: 10_000 })
  const viewAfter = (error: unknown) => ({
    absent: hasStatus(error, 404),
  })
  try {
    const reply = await get('/_mapping')
    const indices = Object.entries(isRecord(reply) ? reply : {}).filter(
      ([, one]) => isRecord(one) && one.mappings,
    )
    const isShared = indices.length > 1
    const names = indices.map(([key]) => key)
    const name = await inquire(index.requester, writeIndexAmong(index.name, names))
    const written = indices.find(([key]) => key === name)?.[1] as { mappings: unknown } | undefined
    return { mapping: written && mappingOf([written.mappings]), isShared, writeIndex: name }
  } catch (error) {
    if (!hasStatus(error, 403) || !(error as ResponseError).type) return viewAfter(error)
    const visible = await get('/_field_caps?fields=*').then(
      (reply) => ({ mapping: mappingFromFieldCaps(reply) }),
      viewAfter,
    )
    return { ...visible, hidden: true }
  }
}

export function hiddenMappingWarning(columns: string[]): string {
  return `the mapping cannot be read without the view_index_metadata privilege, so these columns are typed by their looks, and may be rewritten: ${columns.join(', ')} (${option('type', { COLUMN: 'text' })} keeps one as it is)`
}
