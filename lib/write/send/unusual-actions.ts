// Sends an unusual action alone until the server has shown that it takes that kind. One that it
// cannot parse fails a whole request, and leaves in doubt the records that cannot be repeated.
import { isRecord } from '../../common/checks'
import { type Batch, RecordFlag, RecordState } from '../batch/batch'

const MAX_REMEMBERED = 1000
/** Values that differ from record to record, and whose type alone decides. */
const VARYING = /^(_id|_index|routing|source|params|doc|upsert)$/

function shapeOf(batch: Batch<unknown>, position: number): string {
  const [action, body] = batch.lines(position)
  const outline = (text: string) =>
    JSON.stringify(JSON.parse(text), (key, value) =>
      VARYING.test(key) ? `${typeof value} ${isRecord(value)} ${value === ''}` : value,
    )
  const shape = outline(action)
  return body && shape.startsWith('{"update"') ? shape + outline(body) : shape
}

export class UnusualActions {
  readonly #cleared = new Set<string>();

  /** Cuts a round into requests. Each must be settled before the next is asked for. */
  *requestsFor(batch: Batch<unknown>, round: number[]): Generator<number[]> {
    const atRisk = batch.anyFlags & RecordFlag.Unusual && batch.anyFlags & RecordFlag.Unrepeatable
    let start = 0
    for (let at = 0; atRisk && at < round.length; at++) {
      const position = round[at] as number
      if (!batch.has(position, RecordFlag.Unusual)) continue
      const shape = shapeOf(batch, position)
      if (this.#cleared.has(shape)) continue
      yield round.slice(start, at)
      yield [position]
      start = at + 1
      if (
        batch.table.states[position] === RecordState.Stored &&
        this.#cleared.size < MAX_REMEMBERED
      )
        this.#cleared.add(shape)
    }
    yield round.slice(start)
  }
}
