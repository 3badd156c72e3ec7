// Decides where in a JSON file its records are.

import { option } from '../../common/checks'
import { InputError, InvalidRecordError } from '../../common/errors'
import { objectIn } from '../../common/json'
import { describe } from '../../common/text'
import type { JsonLayout } from '../read/json-reader'
import { RecordSplitter } from '../read/record-splitter'
import { documentOfFeature } from '../read/unwrap'
import { documentOf, type JsonPlan, type ReadContext, type Selection } from '../records'
import {
  elementSpansOf,
  elementsOf,
  membersOf,
  OPEN_BRACE,
  OPEN_BRACKET,
  skipSpace,
} from '../values/json-members'
import { arrayRowsAt, type Members, pandasLayoutIn } from './json-tables'

export interface JsonDecision {
  plan: JsonPlan
  /** What was decided, in words, each with the flag that overrides it. */
  details: string[]
  isOneDocument?: boolean
  selection?: Selection
}

export interface JsonSample {
  bytes: Buffer
  isWhole: boolean
  /** All of the input, if it can be read once more. */
  all: AsyncIterable<Buffer> | undefined
}

const USUAL_NAMES = /^(data|results?|items|records|rows|values?|docs|documents|entries|content)$/i
/** The keys of an API's paging or status data. They are matched in lower case, without _ and -. */
const PAGING_OR_STATUS = new RegExp(
  `^(@.*|odata.*|(current|next|prev|previous|last|first|per|total|num|numberof|itemsper|max)?(pages?|results|items|records|rows|count|elements|entries|size|found)(size|number|num|count|token|url|info|index|perpage)?|${[
    'total',
    'offset',
    'limit',
    'skip',
    'start',
    'startat',
    'startindex',
    'from',
    'to',
    'first',
    'last',
    'prev',
    'previous',
    'next\\w*',
    '\\w*cursor',
    'continuation\\w*',
    'has(more|next|prev)\\w*',
    'more',
    'done',
    'incompleteresults',
    'paging',
    'pagination',
    'pageable',
    'links',
    'meta',
    'metadata',
    'info',
    'schema',
    'status\\w*',
    'success',
    'ok',
    'code',
    'message',
    'msg',
    'errors?',
    'warnings',
    'took',
    'kind',
    'etag',
    'object',
    'requestid',
    '(api)?version',
  ].join('|')})$`,
)

const isPaging = (key: string) => PAGING_OR_STATUS.test(key.toLowerCase().replace(/[-_]/g, ''))
const wraps = (key: string, others: string[]) =>
  others.length === 0 || (USUAL_NAMES.test(key) && others.every(isPaging))
const DEEPEST_LIST = 8
const ITSELF = `(${option('records', '.')} loads it as one document)`

/** The keys that lead to the list of objects, through the objects that wrap it. */
function pathIn(bytes: Buffer, members: Members, depth = 0): string[] | undefined {
  for (const { key, start, end } of members) {
    const others = members.map((member) => member.key).filter((other) => other !== key)
    if (!wraps(key, others)) continue
    const first = bytes[skipSpace(bytes, start + 1, end)]
    if (
      bytes[start] === OPEN_BRACKET &&
      (first === OPEN_BRACE || (first === 93 && USUAL_NAMES.test(key)))
    )
      return [key]
    const inner =
      bytes[start] === OPEN_BRACE &&
      depth < 2 &&
      pathIn(bytes, membersOf(bytes, start, end), depth + 1)
    if (inner && USUAL_NAMES.test(inner[0] as string)) return [key, ...inner]
  }
  return undefined
}

function features(plan: JsonPlan): JsonDecision {
  return {
    plan: { ...plan, shape: 'features' },
    details: [
      `GeoJSON: each feature is a document of its properties and geometry, under its id ${ITSELF}`,
    ],
  }
}

/** The lists of objects or of rows that only objects enclose. */
function listsIn(
  bytes: Buffer,
  members: Members,
  path: string[] = [],
): { path: string[]; start: number; end: number }[] {
  return members.flatMap(({ key, start, end }) => {
    const first = bytes[skipSpace(bytes, start + 1, end)]
    if (bytes[start] === OPEN_BRACKET)
      return first === OPEN_BRACE || first === OPEN_BRACKET
        ? { path: [...path, key], start, end }
        : []
    return path.length < DEEPEST_LIST
      ? listsIn(bytes, membersOf(bytes, start, end), [...path, key])
      : []
  })
}

function oneDocument(bytes: Buffer, members: Members, lines: boolean): JsonDecision {
  const rank = ({ path, start, end }: ReturnType<typeof listsIn>[number]) =>
    (USUAL_NAMES.test(path.at(-1) as string) ? bytes.length : 0) + end - start
  const details = listsIn(bytes, members)
    .sort((a, b) => rank(b) - rank(a))
    .slice(0, 3)
    .map(
      ({ path }) => `it is one document; ${option('records', path.join('.'))} would load that list`,
    )
  return { plan: { lines }, details, isOneDocument: true }
}

function documentsOfPage(text: string, line: number, ordinal: number) {
  if (text[0] === '{') return ordinal === 0 ? [] : [documentOf(text, line)]
  const elements = elementsOf(Buffer.from(text), 0, Buffer.byteLength(text))
  if (!elements.every((element) => element[0] === '{'))
    throw new InvalidRecordError('it is not a list of objects')
  return elements.map((element) => documentOf(element, line))
}

function arrayRowsUnder(bytes: Buffer, members: Members, path: string[] | undefined) {
  const rows = listsIn(bytes, members).find((one) => one.path.join() === path?.join())
  return rows && arrayRowsAt(bytes, members, rows)
}

/** `sample` is the start of the file, in which some shapes have the names of their columns. */
export function jsonLayoutFor(plan: JsonPlan, sample: Buffer, context: ReadContext): JsonLayout {
  const { lines, path, shape } = plan
  const onOtherKeys = (keys: string[]) => {
    const lost = keys.find((key) => !isPaging(key))
    if (lost !== undefined)
      context.note(`${describe(lost)}, beside the list, is not stored ${ITSELF}`)
  }
  if (shape === undefined)
    return { lines, path, onOtherKeys: plan.isGuessed ? onOtherKeys : undefined }
  if (shape === 'paged') return { lines, reshape: documentsOfPage }
  if (shape === 'features')
    return { lines, path, reshape: (text, line) => [documentOfFeature(text, line, context)] }
  const members = membersOf(sample, skipSpace(sample, 0, sample.length))
  const { reshape } =
    (shape === 'rows'
      ? arrayRowsUnder(sample, members, path)
      : pandasLayoutIn(sample, members)?.layout) ?? {}
  if (!reshape) throw new InputError(`its start does not have the shape ${describe(shape)}`)
  return { lines, path, reshape }
}

/** An API's answer in the form [paging, [records]]. */
function pagedList(bytes: Buffer, start: number): JsonDecision | undefined {
  const [paging, list, other] =
    bytes[start] === OPEN_BRACKET ? elementSpansOf(bytes, start, bytes.length) : []
  if (
    !paging ||
    !list ||
    other ||
    bytes[paging.start] !== OPEN_BRACE ||
    bytes[list.start] !== OPEN_BRACKET
  )
    return undefined
  if (bytes[skipSpace(bytes, list.start + 1, list.end)] !== OPEN_BRACE) return undefined
  const details = [
    `the records are the inner list, and the object before it is skipped (${option('records', '.')} loads that object alone)`,
  ]
  return { plan: { lines: false, shape: 'paged' }, details }
}

/**
 * Whether the object only wraps its list. What follows a long list shows only at the end of the
 * file.
 */
async function wrapsToTheEnd(
  path: string[],
  all: AsyncIterable<Buffer>,
  limit: number,
): Promise<boolean> {
  const splitter = new RecordSplitter({ lines: false, path, markedKey: '' }, limit, () => {})
  for await (const chunk of all) splitter.push(chunk)
  const { objects, otherKeys } = splitter.findings
  return objects === 1 && wraps(path[0] as string, otherKeys)
}

function givenPath(records: string, members: Members): string[] {
  const written = (key: string) => JSON.stringify(key).slice(1, -1)
  const whole = members.find(
    ({ key }) => key === written(records) || objectIn(`{"key":"${key}"}`)?.key === records,
  )
  return whole ? [whole.key] : records.split('.').map(written)
}

/** The keys that lead to the first list of objects that only objects enclose. */
function firstListIn(bytes: Buffer, members: Members, depth = 0): string[] | undefined {
  for (const { key, start, end } of members) {
    if (bytes[start] === OPEN_BRACKET && bytes[skipSpace(bytes, start + 1, end)] === OPEN_BRACE)
      return [key]
    const inner =
      depth < DEEPEST_LIST && firstListIn(bytes, membersOf(bytes, start, end), depth + 1)
    if (inner) return [key, ...inner]
  }
  return undefined
}

/**
 * The selection that `chosen` makes, or undefined if it has the records that the file gives without
 * --records.
 */
function selectionOf(
  bytes: Buffer,
  chosen: JsonDecision,
  usual: JsonDecision,
): Selection | undefined {
  const nameOf = ({ plan: { path, shape } }: JsonDecision) =>
    JSON.stringify(path ?? (shape && shape !== 'features' ? 'rows' : '.'))
  const name = nameOf(chosen)
  if (name === nameOf(usual)) return undefined
  const first = firstListIn(bytes, membersOf(bytes, skipSpace(bytes, 0, bytes.length)))
  return { name, firstOnly: usual.isOneDocument === true && name === JSON.stringify(first) }
}

/** `lines` says whether the sample looks like one record on each line. */
export async function decideJson(
  sample: JsonSample,
  lines: boolean,
  records: string | undefined,
  context: ReadContext,
): Promise<JsonDecision> {
  const chosen = await findRecords(sample, lines, records, context)
  if (records === undefined || !sample.all) return chosen
  const usual = await findRecords(sample, lines, undefined, context).catch(() => chosen)
  return { ...chosen, selection: selectionOf(sample.bytes, chosen, usual) }
}

async function findRecords(
  { bytes, isWhole, all }: JsonSample,
  lines: boolean,
  records: string | undefined,
  context: ReadContext,
): Promise<JsonDecision> {
  const plain = { plan: { lines }, details: [] }
  if (records === '.') return plain
  const start = skipSpace(bytes, 0, bytes.length)
  const members = membersOf(bytes, start)
  const member = (name: string, among = members) => among.find(({ key }) => key === name)
  const typeIs = (type: string, among = members) => {
    const found = member('type', among)
    return found && bytes.toString('utf8', found.start, found.end) === `"${type}"`
  }
  const firstIn = (list = start) => membersOf(bytes, skipSpace(bytes, list + 1, bytes.length))
  const isFeature = (among: Members) =>
    typeIs('Feature', among) && (member('geometry', among) || member('properties', among))
  const list = member('features')
  if (
    (records ?? 'features') === 'features' &&
    list &&
    (typeIs('FeatureCollection') || isFeature(firstIn(list.start)))
  )
    return features({ lines: false, path: ['features'] })
  if (records !== undefined) {
    const path = givenPath(records, members)
    const table = arrayRowsUnder(bytes, members, path)
    return {
      plan: { lines: false, path, shape: table && 'rows' },
      details: table ? [table.description] : [],
    }
  }
  const paged = pagedList(bytes, start)
  if (paged) return paged
  if (isFeature(members) || (bytes[start] !== OPEN_BRACE && isFeature(firstIn())))
    return features({ lines })

  const hits = member('hits')
  if (
    hits &&
    member('hits', membersOf(bytes, hits.start, hits.end)) &&
    (member('took') || member('_shards') || members.length === 1)
  )
    return {
      plan: { lines: false, path: ['hits', 'hits'] },
      details: [`the answer to a search: the records are hits.hits ${ITSELF}`],
    }

  const closing = skipSpace(bytes, members.at(-1)?.end ?? start, bytes.length)
  const isCutOff = !isWhole && bytes[closing] !== 125
  const isAlone =
    isCutOff || (isWhole && skipSpace(bytes, closing + 1, bytes.length) === bytes.length)
  if (members.length === 0 || !isAlone) return plain
  const pandas = pandasLayoutIn(bytes, members)
  if (pandas) {
    const plan = { lines: pandas.layout.lines, path: pandas.layout.path, shape: 'pandas' as const }
    return { plan, details: [`${pandas.description} ${ITSELF}`] }
  }
  const path = pathIn(bytes, members)
  if (!path || (isCutOff && all && !(await wrapsToTheEnd(path, all, context.limit))))
    return oneDocument(bytes, members, lines)
  return {
    plan: { lines: false, path, isGuessed: true },
    details: [`the records are the list ${path.join('.')} ${ITSELF}`],
  }
}
