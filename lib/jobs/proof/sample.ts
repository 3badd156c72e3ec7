// Evidence by a second road: documents that came from a search, or went into a bulk request, are
// fetched again by real-time gets.

import { stringify } from '../../api/stringify'
import type { IndexDefinition } from '../../cluster/definition'
import { ask, IndexApi, onStatus } from '../../cluster/index-api'
import { isRemote } from '../../cluster/names'
import { shows } from '../../cluster/server-errors'
import { lossesOf } from '../../cluster/source-field'
import { isRecord } from '../../common/checks'
import { JobError } from '../../common/errors'
import { parseJson } from '../../common/json'
import { excerpt } from '../../common/text'
import { FieldSelection } from '../../read/field-selection'
import { AS_LINES } from '../../read/search-page'
import { forEachHitSpans, withSurrogatesEscaped } from '../../records/dump-lines'
import { LF } from '../../records/text/lines'
import type { Requester } from '../../transport/request'
import { valuesByPath } from '../transform/reshape'
import { ContentHash } from './content-hash'

const MAX_DOCUMENTS = 600
const MAX_BYTES = 4 * 1024 * 1024
/** A vector that is rebuilt from 32-bit floats keeps its numbers to about this share. */
const TOLERANCE = 1e-6

export const notProved = (why: string) =>
  new JobError('ESF_NOT_PROVED', `the result is not whole: ${why}`)

/** The documents of dump lines, by their ids and routings. */
export function documentsIn(
  lines: Buffer,
  found = new Map<string, { version: string; source: Buffer }>(),
) {
  forEachHitSpans(lines, ({ idStart, routingEnd, versionStart, versionEnd, start, end }) => {
    const key = JSON.stringify(JSON.parse(`{"_id":${lines.toString('utf8', idStart, routingEnd)}}`))
    found.set(key, {
      version: lines.toString('latin1', versionStart, versionEnd),
      source: lines.subarray(start, end),
    })
  })
  return found
}

/** How two documents differ, if they do. The numbers of `vectors` may differ in their last digits. */
export function differenceOf(documents: Buffer[], vectors: string[]): string | undefined {
  const texts = documents.map(withSurrogatesEscaped)
  const hashes = texts.map((text) => {
    const hash = new ContentHash()
    hash.read(text, 0)
    return `${hash.low} ${hash.high}`
  })
  if (hashes[0] === hashes[1]) return undefined
  const [one = new Map(), other = new Map()] = texts.map((text) =>
    valuesByPath(parseJson(text.toString())),
  )
  for (const path of new Set([...one.keys(), ...other.keys()])) {
    const [a = [], b = []] = [one, other].map((all) =>
      all.get(path)?.filter((value: unknown) => !isRecord(value)),
    )
    const isNear = (at: number) =>
      vectors.includes(path) && Math.abs(a[at] - b[at]) <= TOLERANCE * Math.abs(a[at])
    if (
      a.length !== b.length ||
      a.some((value: unknown, at: number) => value !== b[at] && !isNear(at))
    )
      return `its ${path} is ${excerpt(stringify(b), 60)} and not ${excerpt(stringify(a), 60)}`
  }
  return vectors.length > 0 ? undefined : 'its digits or its nesting differ'
}

/** The dense vectors that these indices rebuild. */
export const rebuiltVectorsOf = (definitions: Iterable<IndexDefinition>) =>
  [...definitions].flatMap(lossesOf).flatMap(({ kind, field }) => (kind === 'digits' ? field : []))

/** Dump lines for those of the documents that a real-time get finds. */
export async function getAll(
  { requester, name }: IndexApi,
  docs: { _id: string; routing?: string }[],
): Promise<Buffer> {
  const parse = (body: Buffer) => {
    const list = body.subarray(body.indexOf('['), body.lastIndexOf(']') + 1)
    return AS_LINES.parse(Buffer.concat([Buffer.from('{"hits":{"hits":'), list, Buffer.from('}}')]))
      .hits
  }
  const get = (query: string) =>
    ask<Buffer>(
      requester,
      'POST',
      `/${encodeURIComponent(name)}/_mget${query}`,
      { docs },
      { parse },
    )
  return get('?_source_exclude_vectors=false').catch((error) =>
    shows('vectorsUnknown', error) ? get('') : Promise.reject(error),
  )
}

/** Evenly spread documents of a reading or a writing, and all of a small one. */
export class Sample {
  #kept: { index: string; line: Buffer }[] = []
  #stride = 1
  #seen = 0
  #bytes = 0

  add(index: string, lines: Buffer): void {
    for (let start = 0, end = 0; start < lines.length; start = end) {
      end = lines.indexOf(LF, start) + 1
      if (this.#seen++ % this.#stride !== 0) continue
      this.#kept.push({ index, line: Buffer.from(lines.subarray(start, end)) })
      this.#bytes += end - start
      if (this.#kept.length < 2 || (this.#kept.length <= MAX_DOCUMENTS && this.#bytes <= MAX_BYTES))
        continue
      this.#kept = this.#kept.filter((_, at) => at % 2 === 0)
      this.#bytes = this.#kept.reduce((sum, { line }) => sum + line.length, 0)
      this.#stride *= 2
    }
  }

  /** Throws if a document differs from what the index has of it. One that has been written since is passed over. */
  async check(
    index: IndexApi,
    definitions: Iterable<IndexDefinition> = [],
    acceptLoss?: string[],
  ): Promise<void> {
    const own = this.#kept.filter((one) => one.index === index.name).map(({ line }) => line)
    const all = [...definitions]
    if (own.length === 0 || all.flatMap(lossesOf).some(({ kind }) => kind === 'rebuilt')) return
    const selection = FieldSelection.of({ exclude: acceptLoss })
    const read = (lines: Buffer) => documentsIn(selection?.apply(lines) ?? lines)
    const wanted = read(Buffer.concat(own))
    const docs = [...wanted.keys()]
      .map((key) => JSON.parse(key))
      .map(({ _id, _routing }) => ({ _id, routing: _routing }))
    const found = read(
      await getAll(index, docs).catch(onStatus([400, 403, 404, 405], AS_LINES.none)),
    )
    for (const [key, { version, source }] of found) {
      const expected = wanted.get(key)
      const difference =
        expected?.version === version &&
        differenceOf([expected.source, source], rebuiltVectorsOf(all))
      if (difference) throw notProved(`a get of ${key} from ${index.name} shows that ${difference}`)
    }
  }

  /** Checks a sample of what was read, in each concrete index that it came from. */
  async checkSource(requester: Requester): Promise<void> {
    for (const index of new Set(this.#kept.map((one) => one.index)))
      if (!isRemote(index)) await this.check(new IndexApi(requester, index))
  }
}
