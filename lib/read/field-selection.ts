// Keeps chosen fields of each document. The server's own filter would rewrite their numbers.

import type { Definitions } from '../cluster/definition'
import { admits, ancestorsOf, type Mapping, mappingOf } from '../cluster/mapping'
import { fieldPattern } from '../cluster/names'
import { ConfigurationError } from '../common/errors'
import { unknownName } from '../common/text'
import { forEachHitSpans } from '../records/dump-lines'
import {
  elementSpansOf,
  keyOf,
  membersOf,
  OPEN_BRACE,
  OPEN_BRACKET,
} from '../records/values/json-members'

/** Types whose values have fields of their own, which the mapping does not list. */
const HAS_UNLISTED_FIELDS =
  /^(object|nested|passthrough|flat\w+|geo_\w+|\w+_range|join|percolator|rank_features|sparse_vector|histogram|aggregate_\w+|completion|point|shape)$/

/** Why no document can have the field, or undefined if one may. */
function whyAbsent(name: string, mapping: Mapping): string | undefined {
  const typeOf = (path: string) => mapping.fields.get(path)?.type
  if (typeOf(name) === 'alias')
    return `${name} is an alias, and no document has it. Name the field that it points to`
  if (typeOf(name)) return undefined
  const leaf = ancestorsOf(name).find((path) => !HAS_UNLISTED_FIELDS.test(typeOf(path) ?? 'object'))
  if (leaf) return `${name} exists only for searches, and no document has it. Name ${leaf}`
  return admits(mapping, name) ? unknownName('field', name, [...mapping.fields.keys()]) : undefined
}

export class FieldSelection {
  /** The names that are wanted, or else `*`. */
  readonly names: string[]
  readonly #wanted: RegExp
  readonly #unwanted: RegExp
  readonly #excludes: boolean
  /** The plain names that no document has had so far. */
  readonly #unseen: Set<string>

  /** A name in `fields` that starts with a minus is excluded. */
  constructor(fields: string[] = [], exclude: string[] = []) {
    const wanted = fields.filter((name) => name[0] !== '-')
    const unwanted = [
      ...exclude,
      ...fields.flatMap((name) => (name[0] === '-' ? name.slice(1) : [])),
    ]
    this.names = wanted.length > 0 ? wanted : ['*']
    this.#wanted = fieldPattern(this.names)
    this.#unwanted = fieldPattern(unwanted)
    this.#excludes = unwanted.length > 0
    this.#unseen = new Set(
      [...wanted, ...unwanted].filter((name) => !name.includes('*') && name !== '_id'),
    )
  }

  /** The selection that the options ask for, or undefined if every field is kept. */
  static of({
    fields,
    exclude,
  }: {
    fields?: string[]
    exclude?: string[]
  }): FieldSelection | undefined {
    return fields || exclude ? new FieldSelection(fields, exclude) : undefined
  }

  /** A warning, if some of the names are in no document. */
  get unseenWarning(): string | undefined {
    return this.#unseen.size > 0
      ? `No document has these fields: ${[...this.#unseen].join(', ')}`
      : undefined
  }

  keeps(path: string): boolean {
    return this.#wanted.test(path) && !this.isExcluded(path)
  }

  isExcluded(path: string): boolean {
    return this.#unwanted.test(path)
  }

  /** Throws for a name that the mappings show no document to have. */
  check(definitions: Definitions | undefined): void {
    const mappings = [...(definitions?.values() ?? [])].map((one) => mappingOf([one.mappings]))
    for (const name of this.#unseen) {
      const reasons = mappings.map((mapping) => whyAbsent(name, mapping))
      if (reasons[0] && reasons.every(Boolean)) throw new ConfigurationError(reasons[0])
    }
  }

  /** Returns the dump lines with only the chosen fields. */
  apply(lines: Buffer): Buffer {
    let text = ''
    let lineStart = 0
    forEachHitSpans(lines, ({ start, end }) => {
      text += `${lines.toString('utf8', lineStart, start)}${this.#select(lines, start, end, '', false) ?? '{}'}}\n`
      lineStart = end + 2
    })
    return Buffer.from(text)
  }

  /**
   * The kept part of a value, or undefined if nothing is kept. `isWanted` says that the value's own
   * field was chosen.
   */
  #select(
    bytes: Buffer,
    start: number,
    end: number,
    prefix: string,
    isWanted: boolean,
  ): string | undefined {
    const [isList, isObject] = [bytes[start] === OPEN_BRACKET, bytes[start] === OPEN_BRACE]
    if (isWanted && !((isList || isObject) && (this.#excludes || this.#unseen.size > 0)))
      return bytes.toString('utf8', start, end)
    if (isList) {
      const kept = elementSpansOf(bytes, start, end).flatMap(
        (one) => this.#select(bytes, one.start, one.end, prefix, isWanted) ?? [],
      )
      return isWanted || kept.length > 0 ? `[${kept}]` : undefined
    }
    if (!isObject) return undefined
    const kept = membersOf(bytes, start, end).flatMap((member) => {
      const path = prefix + keyOf(member)
      if (this.#unseen.size > 0)
        for (const seen of [path, ...ancestorsOf(path)]) this.#unseen.delete(seen)
      if (this.isExcluded(path)) return []
      const value = this.#select(
        bytes,
        member.start,
        member.end,
        `${path}.`,
        isWanted || this.#wanted.test(path),
      )
      return value === undefined ? [] : `"${member.key}":${value}`
    })
    return isWanted || kept.length > 0 ? `{${kept}}` : undefined
  }
}
