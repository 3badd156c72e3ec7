// Turns a page of dump lines into bulk operations. The documents stay bytes.
import { forEachHitSpans, idHashOfHit } from '../../records/dump-lines'
import { RecordFlag } from '../batch/batch'
import { PlainIdActions } from './plain-id-actions'

export interface HitTarget {
  operation: 'index' | 'create'
  /** The index to name in each action, or undefined for the one that the request names. */
  index?: string
  pipeline?: string
  /** True to carry versions over. The dump lines must then have them. */
  keepsVersions?: boolean
  serverIds?: boolean
}

/**
 * `action` ends with a line feed, and is valid during the call only. The document lies between
 * `start` and `end` of the page.
 */
export type AddOperation = (
  action: string | Buffer,
  start: number,
  end: number,
  flags: number,
  idHash: number,
) => void

export function forEachOperation(
  lines: Buffer,
  { operation, index, pipeline, keepsVersions, serverIds }: HitTarget,
  add: AddOperation,
): void {
  const shared = JSON.stringify({ _index: index, pipeline }).slice(1, -1)
  const flags =
    (serverIds ? RecordFlag.Unrepeatable : RecordFlag.Copied) |
    (operation === 'create' ? RecordFlag.Conditional : RecordFlag.None)
  const actions = new PlainIdActions(`{"${operation}":{${shared && `${shared},`}`)
  const textAt = (start: number, end: number) => lines.toString('utf8', start, end)
  forEachHitSpans(lines, (hit) => {
    const { idStart, idEnd, routingStart, routingEnd, start, end } = hit
    const isPlain = routingEnd === routingStart && !keepsVersions && !serverIds
    const idHash = serverIds ? 0 : idHashOfHit(lines, hit)
    const plain = isPlain && actions.for(lines, idStart + 1, idEnd - 1)
    if (plain) return add(plain, start, end, flags, idHash)
    const members = [
      shared,
      !serverIds && `"_id":${textAt(idStart, idEnd)}`,
      routingEnd > routingStart && `"routing":${textAt(routingStart, routingEnd)}`,
      // Unlike `external`, `external_gte` lets a document be sent twice.
      keepsVersions &&
        `"version":${textAt(hit.versionStart, hit.versionEnd)},"version_type":"external_gte"`,
    ]
    add(`{"${operation}":{${members.filter(Boolean)}}}\n`, start, end, flags, idHash)
  })
}
