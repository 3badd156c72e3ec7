// Writes, updates, deletes and re-creates documents at random, and keeps its own record of them.
import fc from 'fast-check'
import { allHits } from './real.mjs'

const keyOf = (id, routing) => JSON.stringify([id, routing])

export const WRITER_MAPPING = { shown: { type: 'boolean' }, parts: { type: 'nested' } }

export class LiveWriter {
  /** By id: the routing and the source that the index should have. */
  #documents = new Map()
  #random
  #writes = 0

  constructor(client, index, seed, ids = 400) {
    Object.assign(this, { client, index, ids })
    const numbers = fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed, numRuns: 50_021 })
    let next = 0
    this.#random = (below) => numbers[next++ % numbers.length] % below
  }

  /** Each change is repeated until it is acknowledged, so the record is exact through any fault. */
  async change(count) {
    const ids = new Set(Array.from({ length: count }, () => `é"${this.#random(this.ids)}`))
    const steps = [...ids].map((id) => this.#stepsFor(id))
    for (const step of [0, 1]) {
      let operations = steps.flatMap((own) => (own[step] ? [own[step]] : []))
      while (operations.length > 0) {
        const { items } = await this.client.promises
          .bulk({ index: this.index, operations: operations.flat() })
          .catch(() => ({}))
        operations = operations.filter((_, at) => !items || Object.values(items[at])[0].error)
        if (operations.length > 0) await new Promise((resolve) => setTimeout(resolve, 50))
      }
    }
  }

  /** Changes documents until the returned function is called. */
  keepWriting(count = 20) {
    let isStopped = false
    const writing = (async () => {
      while (!isStopped) await this.change(count)
    })()
    return () => {
      isStopped = true
      return writing
    }
  }

  expected(keeps = () => true) {
    const kept = [...this.#documents].filter(([, { source }]) => keeps(source))
    return kept.map(([id, { routing, source }]) => [keyOf(id, routing), source]).sort()
  }

  #stepsFor(_id) {
    const before = this.#documents.get(_id)
    const remove = before && [{ delete: { _id, routing: before.routing } }]
    const choice = this.#random(6)
    if (before && choice < 2) {
      this.#documents.delete(_id)
      return [remove]
    }
    const keepsRouting = before && choice < 5
    const routing = keepsRouting ? before.routing : [undefined, 'a', 'b', 'c'][this.#random(4)]
    const parts = Array.from({ length: this.#random(3) }, (_, part) => ({ part }))
    const source = { n: ++this.#writes, shown: this.#random(3) > 0, parts }
    this.#documents.set(_id, { routing, source })
    const write =
      keepsRouting && choice === 2
        ? [{ update: { _id, routing } }, { doc: source }]
        : [{ index: { _id, routing } }, source]
    return [keepsRouting ? undefined : remove, write]
  }
}

/** In the form of `expected`. */
export async function contentsOf(client, index) {
  const hits = await allHits(client, index)
  return hits.map(({ _id, _routing, _source }) => [keyOf(_id, _routing), _source]).sort()
}
