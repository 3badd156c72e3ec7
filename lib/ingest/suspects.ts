// One operation that a server cannot parse fails a whole request, and leaves the records before it
// in doubt. Beside records that cannot be repeated, an unusual one therefore travels alone until
// the server has shown that it takes that kind.
import { isRecord } from '../common/checks'
import { type Batch, Fate, Trait } from './batch'

const MOST_REMEMBERED = 1000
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

export class Suspects {
  readonly #cleared = new Set<string>();

  /** Cuts a wave into requests. Each must be settled before the next is asked for. */
  *requestsFor(batch: Batch<unknown>, wave: number[]): Generator<number[]> {
    const atRisk = batch.anyTraits & Trait.Suspect && batch.anyTraits & Trait.Unrepeatable
    let start = 0
    for (let at = 0; atRisk && at < wave.length; at++) {
      const position = wave[at] as number
      if (!batch.has(position, Trait.Suspect)) continue
      const shape = shapeOf(batch, position)
      if (this.#cleared.has(shape)) continue
      yield wave.slice(start, at)
      yield [position]
      start = at + 1
      if (batch.columns.fates[position] === Fate.Stored && this.#cleared.size < MOST_REMEMBERED)
        this.#cleared.add(shape)
    }
    yield wave.slice(start)
  }
}
