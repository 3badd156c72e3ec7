// Takes plain documents out of search hits, GeoJSON features and the JSON of MongoDB and Python.
import { option } from '../../common/checks'
import { type Document, documentOf, type ReadContext } from '../records'
import { type Member, membersOf, OPEN_BRACE } from '../values/json-members'

/** What a search says about a hit, and a server refuses inside a document. */
export const HIT_FIELDS = /^_(index|type|score|ignored|version|seq_no|primary_term)$/

const TAKES_SOURCE = `the documents are the _source of each hit, under its _id and routing (${option('idField')} chooses other ids)`
const TAKES_ID = `_id is the id (${option('idField')} chooses another)`

type Members = Map<string, string>

function membersIn(text: string | undefined): Members {
  const bytes = Buffer.from(text ?? '')
  return new Map(
    membersOf(bytes, 0).map(({ key, start, end }) => [key, bytes.toString('utf8', start, end)]),
  )
}

export function objectOf(members: Iterable<[key: string, json: string]>): string {
  return `{${Array.from(members, ([key, json]) => `"${key}":${json}`)}}`
}

/** Any value as a JSON string. A compound key is named by its text. */
function asName(json: string | undefined): string | undefined {
  if (json === undefined || json === 'null') return undefined
  return json[0] === '"' ? json : JSON.stringify(json)
}

/** Unwraps a record that has an `_id` or a `_source`, without copying the `_source`. */
export function documentOfHit(hit: Document, { idField, note, hitIndices }: ReadContext): Document {
  const { bytes, line } = hit
  const members = new Map<string, Member>()
  for (const member of membersOf(bytes, hit.start, hit.end)) members.set(member.key, member)
  const jsonOf = ({ start, end }: Member) => bytes.toString('utf8', start, end)
  const jsonAt = (key: string) => {
    const member = members.get(key)
    return member && jsonOf(member)
  }
  const id = asName(jsonAt('_id'))
  const index = jsonAt('_index')
  if (index && id !== undefined && hitIndices && hitIndices.size < 2) hitIndices.add(index)
  const fields = jsonAt('fields')
  const routing = asName(jsonAt('_routing') ?? (fields && membersIn(fields).get('_routing')))
  const source = members.get('_source')
  if (source && bytes[source.start] === OPEN_BRACE) {
    note(TAKES_SOURCE)
    const document = documentOf(bytes.subarray(source.start, source.end), line, id, routing)
    document.version = jsonAt('_version')
    if (index?.[0] === '"')
      document.index = index.includes('\\') ? JSON.parse(index) : index.slice(1, -1)
    return document
  }
  if (!members.has('_id')) return documentOf(bytes.subarray(hit.start, hit.end), line)
  const rest: [string, string][] = []
  for (const [key, member] of members)
    if (key !== '_id' && key !== '_routing' && !HIT_FIELDS.test(key))
      rest.push([key, jsonOf(member)])
  if (rest.length + 1 < members.size)
    note('_index, _score and their kin are left out, as no server takes them')
  if (idField === undefined || idField === '_id') note(TAKES_ID)
  else if (id && !members.has('source_id')) {
    note(`_id is kept as source_id, since ${option('idField')} names another id`)
    rest.push(['source_id', id])
  }
  return documentOf(objectOf(rest), line, id, routing)
}

export function documentOfFeature(text: string, line: number, { note }: ReadContext): Document {
  const feature = membersIn(text)
  if (feature.get('type') !== '"Feature"') return documentOf(text, line)
  const members = membersIn(feature.get('properties'))
  const clash = members.get('geometry')
  if (clash) {
    note('a property called geometry is renamed to property_geometry')
    members.set('property_geometry', clash)
  }
  const geometry = feature.get('geometry') ?? 'null'
  for (const [key, json] of feature)
    if (!/^(type|id|properties|geometry)$/.test(key) && !members.has(key)) members.set(key, json)
  return documentOf(objectOf(members.set('geometry', geometry)), line, asName(feature.get('id')))
}

// Rewrites what Python and MongoDB put into JSON as plain values. It works on the text, so that
// numbers keep their digits.

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`
const SCALAR = String.raw`${STRING}|-?\d[\d.eE+-]*|true`
const NON_FINITE = new RegExp(`${STRING}|(NaN|-?Infinity)`, 'g')
const FLAT_OBJECT = String.raw`\{(?:${STRING}|[^{}"])*\}`
const WRAPPED = new RegExp(
  String.raw`\{\s*"\$(\w+)"\s*:\s*(${SCALAR}|${FLAT_OBJECT})\s*(?:,\s*"\$(?:type|options)"\s*:\s*${STRING}\s*)?\}|${STRING}`,
  'g',
)
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/

export function withoutNonFinite(text: string): string {
  return text.replace(NON_FINITE, (token, word) => (word ? 'null' : token))
}

function isoDate(milliseconds: unknown): string | undefined {
  const date = new Date(Number(milliseconds))
  return Number.isNaN(date.getTime()) ? undefined : JSON.stringify(date)
}

/** The plain JSON for a value of MongoDB's Extended JSON, or undefined if it is none. */
function plainValue(kind: string, json: string): string | undefined {
  const value = JSON.parse(json)
  const isText = typeof value === 'string'
  if (/^(oid|uuid|symbol|code)$/.test(kind)) return isText ? json : undefined
  if (/^number(Int|Long|Double|Decimal)$/.test(kind)) {
    const digits = isText ? value : json
    return NUMBER.test(digits) ? digits : /^-?(NaN|Infinity)$/.test(digits) ? 'null' : undefined
  }
  if (kind === 'date') return isText ? json : isoDate(value?.$numberLong ?? value)
  if (kind === 'timestamp') return isoDate(value?.t * 1000)
  if (kind === 'binary') return isText ? json : JSON.stringify(value?.base64)
  if (kind === 'regularExpression') return JSON.stringify(value?.pattern)
  return /^(undefined|minKey|maxKey)$/.test(kind) ? 'null' : undefined
}

export function withoutMongoTypes(text: string): string {
  return text.replace(WRAPPED, (token, kind, json) => (kind && plainValue(kind, json)) ?? token)
}
