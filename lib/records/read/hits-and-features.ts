// Takes the document out of a search hit or a GeoJSON feature.
import { type Document, documentOf, type ReadContext } from '../records'
import { membersOf, OPEN_BRACE } from '../values/json-members'

/** What a search says about a hit, and a server refuses inside a document. */
export const HIT_FIELDS = /^_(index|type|score|ignored|version|seq_no|primary_term)$/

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

/** For a document with an `_id` or a `_source`. */
export function documentOfHit(
  text: string,
  line: number,
  { idField, note }: ReadContext,
): Document {
  const members = membersIn(text)
  const id = asName(members.get('_id'))
  const routing = asName(
    members.get('_routing') ?? membersIn(members.get('fields')).get('_routing'),
  )
  const source = members.get('_source')
  if (source?.charCodeAt(0) === OPEN_BRACE) {
    note(
      'the documents are the _source of each hit, under its _id and routing (--id-field chooses other ids)',
    )
    return documentOf(source, line, id, routing)
  }
  if (!members.has('_id')) return documentOf(text, line)
  const rest = [...members].filter(
    ([key]) => key !== '_id' && key !== '_routing' && !HIT_FIELDS.test(key),
  )
  if (rest.length + 1 < members.size)
    note('_index, _score and their kin are left out, as no server takes them')
  if (idField === undefined || idField === '_id') note('_id is the id (--id-field chooses another)')
  else if (id && !members.has('source_id')) {
    note('_id is kept as source_id, since --id-field names another id')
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
