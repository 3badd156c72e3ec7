// Finds the parts of the lines that the addon writes for a page of hits:
//   {"_index":"…","_id":"…","_routing":"…","_source":{…}}, where the routing may be missing.
import { skipString } from '../records/values/json-members'

const BEFORE_INDEX = '{"_index":'.length
const BEFORE_ID = ',"_id":'.length
const BEFORE_ROUTING = ',"_routing":'.length
const BEFORE_SOURCE = ',"_source":'.length
const [LINE_FEED, LETTER_R] = [10, 114]

/** The id and the routing are JSON strings. A hit without a routing has an empty span for it. */
export interface HitSpans {
  idStart: number
  idEnd: number
  routingStart: number
  routingEnd: number
  /** Of the `_source`. */
  start: number
  end: number
}

/** Allocates nothing for a hit, so `visit` gets the same object each time. */
export function forEachHitSpans(lines: Buffer, visit: (hit: HitSpans) => void): void {
  const hit = { idStart: 0, idEnd: 0, routingStart: 0, routingEnd: 0, start: 0, end: 0 }
  for (let at = 0; at < lines.length; at = hit.end + 2) {
    hit.idStart = skipString(lines, at + BEFORE_INDEX, lines.length) + BEFORE_ID
    hit.idEnd = skipString(lines, hit.idStart, lines.length)
    const hasRouting = lines[hit.idEnd + ',"_'.length] === LETTER_R
    hit.routingStart = hasRouting ? hit.idEnd + BEFORE_ROUTING : hit.idEnd
    hit.routingEnd = hasRouting ? skipString(lines, hit.routingStart, lines.length) : hit.idEnd
    hit.start = hit.routingEnd + BEFORE_SOURCE
    hit.end = lines.indexOf(LINE_FEED, hit.start) - 1
    visit(hit)
  }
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
