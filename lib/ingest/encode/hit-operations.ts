// Turns a page of dump lines into bulk operations. The documents stay bytes.
import { forEachHit } from '../../export/dump-lines'
import { RecordFlag } from '../batch/batch'
import { idHashOf } from '../batch/id-hash'

export interface HitTarget {
  operation: 'index' | 'create'
  /** Undefined for the index that the request names. */
  index?: string
}

/** `action` ends with a line feed, and the document lies between `start` and `end` of the page. */
export type AddOperation = (
  action: string,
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
  const opening = `{"${operation}":{${index === undefined ? '' : `"_index":${JSON.stringify(index)},`}"_id":`
  const flags =
    RecordFlag.Copied | (operation === 'create' ? RecordFlag.Conditional : RecordFlag.None)
  forEachHit(lines, (id, routing, start, end) => {
    const action = `${opening}${id}${routing ? `,"routing":${routing}` : ''}}}\n`
    add(action, start, end, flags, idHashOf(id.includes('\\') ? JSON.parse(id) : id.slice(1, -1)))
  })
}
