// Chooses a mapping for each new field whose first value would mislead the server.
import { type FieldFinding, ValueKind } from '../engine/addon'
import type { FieldAccount } from '../records/records'
import { admits, ancestorsOf, type DynamicTemplate, type Mapping } from './mapping'
import { matchesPattern } from './names'

export type FieldMapping = { type: string } & Record<string, unknown>

export interface NewField {
  /** The mappings to try, in order. The first that the server takes is used. */
  mappings: FieldMapping[]
  /** Why the field needs a mapping, worded as the end of a sentence. */
  why: string
}

const { Whole, Fraction, BeyondLong, BeyondFloat, Text, EmptyText, IsoDate, SlashDate } = ValueKind
const NUMBER = Whole | Fraction
const DATE = IsoDate | SlashDate
/** The mapping that a server gives a string by itself. */
const TEXT = { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 256 } } }
/** Elasticsearch makes a dense_vector of a list of this many floats. */
const isVectorLength = (length = 0) => length >= 128 && length <= 4096

/** Each kind of value, with its name in messages and the types that a server maps it to. */
const FAMILIES: [ValueKind, string, string[]][] = [
  [NUMBER, 'numbers', ['long', 'double']],
  [ValueKind.Boolean, 'booleans', ['boolean']],
  [DATE, 'dates', ['date']],
  [Text, 'text', ['string']],
]

function choose(
  { kinds, listLength, firstListLength }: FieldFinding,
  detectsDates: boolean,
): NewField | undefined {
  const field = (why: string, ...mappings: FieldMapping[]) => ({ mappings, why })
  const plain = detectsDates || !(kinds & DATE) ? kinds : (kinds & ~DATE) | Text
  const families = FAMILIES.filter(([kind]) => plain & kind)
  if (kinds & ValueKind.Object)
    return kinds === ValueKind.Object
      ? undefined
      : field('has both objects and other values, so it is stored and not searchable', {
          type: 'object',
          enabled: false,
        })
  if (families.length > 1)
    return field(`has ${families.map(([, name]) => name).join(' and ')}`, TEXT)
  if (plain & DATE && (plain & EmptyText || (plain & DATE) === DATE)) {
    const format =
      plain & SlashDate
        ? 'strict_date_optional_time||yyyy/MM/dd HH:mm:ss||yyyy/MM/dd||epoch_millis'
        : undefined
    return field(plain & EmptyText ? 'has dates and empty strings' : 'has dates in two forms', {
      type: 'date',
      format,
      ignore_malformed: plain & EmptyText ? true : undefined,
    })
  }
  if (kinds & BeyondLong && !(kinds & Fraction))
    return field('has integers beyond 64 bits', { type: 'keyword' })
  if (kinds & (BeyondFloat | BeyondLong))
    return field('has numbers beyond a float', { type: 'double' })
  if ((kinds & NUMBER) === NUMBER && isVectorLength(listLength))
    return field(
      'is a vector with some whole numbers',
      { type: 'dense_vector', dims: listLength },
      { type: 'float' },
    )
  if ((kinds & NUMBER) === NUMBER)
    return field('has whole numbers and fractions', { type: 'double' })
  if (kinds & Fraction && !listLength && isVectorLength(firstListLength))
    return field('has lists of several lengths', { type: 'float' })
  if (plain & EmptyText && kinds & (NUMBER | ValueKind.Boolean))
    return field('has empty strings among its values', {
      type: kinds & Whole ? 'long' : kinds & Fraction ? 'double' : 'boolean',
    })
  return undefined
}

function matches(template: DynamicTemplate, path: string, type: string): boolean {
  const test = (key: string, text: string, absent: boolean) => {
    if (template[key] === undefined) return absent
    return [template[key]].flat().some((pattern) => matchesPattern(String(pattern), text))
  }
  const name = path.slice(path.lastIndexOf('.') + 1)
  const selects = ['match', 'path_match', 'match_mapping_type', 'unmatch_mapping_type'].some(
    (key) => key in template,
  )
  // Java's regular expressions differ from ours, so a template that uses one is assumed to match.
  const byName =
    template.match_pattern === 'regex' ||
    (test('match', name, true) &&
      !test('unmatch', name, false) &&
      test('path_match', path, true) &&
      !test('path_unmatch', path, false))
  return (
    selects &&
    byName &&
    test('match_mapping_type', type, true) &&
    !test('unmatch_mapping_type', type, false)
  )
}

/** A dynamic template wins. One for strings says how text is to be mapped, if only some values are strings. */
function underTemplates(
  path: string,
  kinds: ValueKind,
  field: NewField,
  { templates }: Mapping,
): NewField | undefined {
  const templateFor = (type: string) => templates.find((template) => matches(template, path, type))
  const types =
    kinds & ValueKind.Object
      ? ['object']
      : FAMILIES.flatMap(([kind, , found]) => (kinds & kind ? found : []))
  if (!types.some(templateFor)) return field
  const ofText =
    field.mappings[0] === TEXT &&
    !types.every(templateFor) &&
    JSON.stringify(templateFor('string')?.mapping)
  return ofText && !/\{(name|dynamic_type)\}/.test(ofText)
    ? { ...field, mappings: [{ type: 'text', ...JSON.parse(ofText) }] }
    : undefined
}

/** Adds the parent objects that dotted field names imply. */
function withObjects(account: FieldAccount): FieldAccount {
  const all = new Map([...account].filter(([, { kinds }]) => kinds !== 0))
  for (const outer of [...all.keys()].flatMap(ancestorsOf))
    all.set(outer, { kinds: (all.get(outer)?.kinds ?? 0) | ValueKind.Object })
  return all
}

/** `size` is how many fields the index will have once it holds all the records. */
export function newFieldsOf(
  account: FieldAccount,
  mapping: Mapping,
  given: Map<string, NewField>,
): { fields: Map<string, NewField>; size: number } {
  const fields = new Map<string, NewField>()
  let size = mapping.size
  for (const [path, found] of [...withObjects(account)].sort(([a], [b]) => a.length - b.length)) {
    if (!admits(mapping, path) || ancestorsOf(path).some((outer) => fields.has(outer))) continue
    const chosen = given.get(path) ?? choose(found, mapping.detectsDates)
    const field = chosen && underTemplates(path, found.kinds, chosen, mapping)
    if (field) fields.set(path, field)
    const isText = field
      ? 'fields' in (field.mappings[0] as object)
      : found.kinds & Text && mapping.templates.length === 0
    size += isText ? 2 : 1
  }
  return { fields, size }
}
