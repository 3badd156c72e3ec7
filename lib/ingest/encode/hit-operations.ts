// Turns a page of dump lines into bulk operations. The documents stay bytes.
import { forEachHitSpans } from '../../export/dump-lines'
import { RecordFlag } from '../batch/batch'
import { idHashOf, idHashOfBytes } from '../batch/id-hash'
import { PlainIdActions } from './plain-id-actions'

export interface HitTarget {
  operation: 'index' | 'create'
  /** Undefined for the index that the request names. */
  index?: string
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
  { operation, index }: HitTarget,
  add: AddOperation,
): void {
  const opening = `{"${operation}":{${index === undefined ? '' : `"_index":${JSON.stringify(index)},`}`
  const flags =
    RecordFlag.Copied | (operation === 'create' ? RecordFlag.Conditional : RecordFlag.None)
  const actions = new PlainIdActions(opening)
  forEachHitSpans(lines, ({ idStart, idEnd, routingStart, routingEnd, start, end }) => {
    const isRouted = routingEnd > routingStart
    const plain = isRouted ? undefined : actions.for(lines, idStart + 1, idEnd - 1)
    if (plain) return add(plain, start, end, flags, idHashOfBytes(lines, idStart + 1, idEnd - 1))
    const id = lines.toString('utf8', idStart, idEnd)
    const routing = isRouted ? `,"routing":${lines.toString('utf8', routingStart, routingEnd)}` : ''
    add(`${opening}"_id":${id}${routing}}}\n`, start, end, flags, idHashOf(JSON.parse(id)))
  })
}
