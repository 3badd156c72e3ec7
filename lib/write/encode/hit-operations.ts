// Turns a page of dump lines into bulk operations. The documents stay bytes.
import { forEachHitSpans, type HitSpans, idHashOfHit } from '../../records/dump-lines'
import { type Operation, RecordFlag } from '../batch/batch'
import { PlainIdActions } from './action-line'

export interface HitTarget {
  operation: 'index' | 'create'
  /** The index to name in each action, or undefined for the one that the request names. */
  index?: string
  pipeline?: string
  /** True to carry versions over. A line without one has version 1. */
  keepsVersions?: boolean
  serverIds?: boolean
}

export function forEachOperation<Tag>(
  lines: Buffer,
  { operation, index, pipeline, keepsVersions, serverIds }: HitTarget,
  tagOf: (hit: HitSpans) => Tag,
  add: (operation: Operation<Tag>) => void,
): void {
  const shared = JSON.stringify({ _index: index, pipeline }).slice(1, -1)
  const flags =
    (serverIds ? RecordFlag.Unrepeatable : RecordFlag.Copied) |
    (operation === 'create' ? RecordFlag.Conditional : RecordFlag.None)
  // Unlike `external`, `external_gte` lets a document be sent twice.
  const versionOf = (version: string) =>
    keepsVersions && `"version":${version || 1},"version_type":"external_gte"`
  const actions = new PlainIdActions(
    `{"${operation}":{${[shared, versionOf('')]
      .filter(Boolean)
      .map((one) => `${one},`)
      .join('')}`,
  )
  const textAt = (start: number, end: number) => lines.toString('utf8', start, end)
  const actionOf = (hit: HitSpans) => {
    const members = [
      shared,
      !serverIds && `"_id":${textAt(hit.idStart, hit.idEnd)}`,
      hit.routingEnd > hit.routingStart && `"routing":${textAt(hit.routingStart, hit.routingEnd)}`,
      versionOf(textAt(hit.versionStart, hit.versionEnd)),
    ]
    return `{"${operation}":{${members.filter(Boolean)}}}\n`
  }
  forEachHitSpans(lines, (hit) => {
    const { idStart, idEnd, start, end } = hit
    const isPlain = hit.versionEnd === idEnd && !serverIds
    const action = (isPlain && actions.for(lines, idStart + 1, idEnd - 1)) || actionOf(hit)
    const idHash = serverIds ? 0 : idHashOfHit(lines, hit)
    add({ action, source: lines, start, end, flags, idHash, tag: tagOf(hit) })
  })
}
