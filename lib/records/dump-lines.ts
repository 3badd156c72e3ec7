// Finds the parts of the lines that the addon writes for a page of hits:
//   {"_index":"…","_id":"…","_routing":"…","_version":…,"_seq_no":…,"_source":{…}}
// The routing may be missing. The two numbers are there only if they were asked for, and a version of 1 never is.

import { isUtf8 } from 'node:buffer'
import { idHashOf, idHashOfBytes } from '../common/ids'
import { BACKSLASH, skipString } from './values/json-members'

const BEFORE_INDEX = '{"_index":'.length
const BEFORE_ID = ',"_id":'.length
const BEFORE_ROUTING = ',"_routing":'.length
const BEFORE_SOURCE = ',"_source":'.length
const BEFORE_VERSION = ',"_version":'.length
const BEFORE_SEQ_NO = ',"_seq_no":'.length
const [LINE_FEED, COMMA, LETTER_E, LETTER_R, LETTER_V] = [10, 44, 101, 114, 118]

/**
 * Where a hit's parts lie in its line. The id and the routing are JSON strings, and a missing part
 * has an empty span.
 */
export interface HitSpans {
  idStart: number
  idEnd: number
  routingStart: number
  routingEnd: number
  versionStart: number
  versionEnd: number
  seqNoStart: number
  seqNoEnd: number
  /** Where the `_source` starts. */
  start: number
  end: number
}

/** Allocates nothing for a hit, so `visit` gets the same object each time. */
export function forEachHitSpans(lines: Buffer, visit: (hit: HitSpans) => void): void {
  const hit = {
    idStart: 0,
    idEnd: 0,
    routingStart: 0,
    routingEnd: 0,
    versionStart: 0,
    versionEnd: 0,
    seqNoStart: 0,
    seqNoEnd: 0,
    start: 0,
    end: 0,
  }
  for (let at = 0; at < lines.length; at = hit.end + 2) {
    hit.idStart = skipString(lines, at + BEFORE_INDEX, lines.length) + BEFORE_ID
    hit.idEnd = skipString(lines, hit.idStart, lines.length)
    const hasRouting = lines[hit.idEnd + ',"_'.length] === LETTER_R
    hit.routingStart = hasRouting ? hit.idEnd + BEFORE_ROUTING : hit.idEnd
    hit.routingEnd = hasRouting ? skipString(lines, hit.routingStart, lines.length) : hit.idEnd
    const hasVersion = lines[hit.routingEnd + ',"_'.length] === LETTER_V
    hit.versionStart = hit.routingEnd + (hasVersion ? BEFORE_VERSION : 0)
    hit.versionEnd = hit.versionStart
    while (lines[hit.versionEnd] !== COMMA) hit.versionEnd++
    const hasSeqNo = lines[hit.versionEnd + ',"_s'.length] === LETTER_E
    hit.seqNoStart = hit.versionEnd + (hasSeqNo ? BEFORE_SEQ_NO : 0)
    hit.seqNoEnd = hit.seqNoStart
    while (lines[hit.seqNoEnd] !== COMMA) hit.seqNoEnd++
    hit.start = hit.seqNoEnd + BEFORE_SOURCE
    hit.end = lines.indexOf(LINE_FEED, hit.start) - 1
    visit(hit)
  }
}

export function idHashOfHit(lines: Buffer, { idStart, idEnd }: HitSpans): number {
  for (let at = idStart; at < idEnd; at++)
    if (lines[at] === BACKSLASH) return idHashOf(JSON.parse(lines.toString('utf8', idStart, idEnd)))
  return idHashOfBytes(lines, idStart + 1, idEnd - 1)
}

export function idHashesIn(lines: Buffer): number[] {
  const hashes: number[] = []
  forEachHitSpans(lines, (hit) => hashes.push(idHashOfHit(lines, hit)))
  return hashes
}

/** Moves the lines for whose position `keeps` is true to the start, and returns those. */
export function keepLines(lines: Buffer, keeps: boolean[]): Buffer {
  let [start, size] = [0, 0]
  for (const isKept of keeps) {
    const end = lines.indexOf(LINE_FEED, start) + 1
    if (isKept) size += lines.copy(lines, size, start, end)
    start = end
  }
  return lines.subarray(0, size)
}

/** `id` and `routing` are JSON strings. The `_source` lies between `start` and `end`. */
export type HitVisitor = (
  id: string,
  routing: string | undefined,
  start: number,
  end: number,
) => void

export function forEachHit(lines: Buffer, visit: HitVisitor): void {
  forEachHitSpans(lines, ({ idStart, idEnd, routingStart, routingEnd, start, end }) => {
    const routing = lines.toString('utf8', routingStart, routingEnd) || undefined
    visit(lines.toString('utf8', idStart, idEnd), routing, start, end)
  })
}

/** Servers take and return surrogates as three bytes each (CESU-8), which is not UTF-8. This escapes them. */
export function withSurrogatesEscaped(json: Buffer): Buffer {
  if (isUtf8(json)) return json
  const escaped = (bytes: string) =>
    `\\ud${(((bytes.charCodeAt(1) & 63) << 6) | (bytes.charCodeAt(2) & 63)).toString(16)}`
  return Buffer.from(
    json.toString('latin1').replace(/\xed[\xa0-\xbf][\x80-\xbf]/g, escaped),
    'latin1',
  )
}
