// The writing end of one round of a sync. It notes each document in its ledger before it sends it.
import { ConfigurationError } from '../../common/errors'
import { idHashOf } from '../../common/id-hash'
import { FieldSelection } from '../../read/field-selection'
import { forEachHitSpans } from '../../records/dump-lines'
import { type Batch, RecordFlag, RecordState } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import { Sink } from '../runner/sink'
import { hitTargetFor, type Target } from '../targets/target'
import { type Doubt, entryLine, Mark } from './ledger'
import type { SyncOptions } from './options'
import type { SyncedShard, SyncStore } from './state'

/** The counts of all the rounds of a run. */
export interface SyncCounts {
  successful: number
  failed: number
  /** How many of the operations were deletes. */
  deleted: number
  retry: number
  bytes: number
}

const LINE_FEED = 10
const DIGIT_ZERO = 48

export const withoutSeqNos = (index: string) =>
  new ConfigurationError(
    `${index} keeps no sequence numbers, so what changes in it cannot be known. Stop its writers, and use esf copy and esf compare`,
  )

export class Sender {
  readonly sink: Sink<SyncedShard>
  readonly #store: SyncStore
  readonly #options: SyncOptions
  readonly #counts: SyncCounts
  readonly #selection: FieldSelection | undefined

  constructor(store: SyncStore, counts: SyncCounts, options: SyncOptions) {
    this.#store = store
    this.#options = options
    this.#counts = counts
    this.#selection = FieldSelection.of(options)
    this.sink = new Sink<SyncedShard>({
      requester: options.requester,
      delivery: options,
      say: options.say,
      isResumed: store.state.shards.some(({ seqNo }) => seqNo >= 0),
      idsAreNew: false,
      beforeSend: () => store.syncLedgers(),
      onBatch: (batch) => this.#noteOutcomes(batch),
    })
  }

  /**
   * Sends a page. A change of primary may undo a write above `safeSeqNo` and reuse its number, so
   * such entries stay in doubt.
   */
  async send(shard: SyncedShard, hits: Buffer, safeSeqNo: number): Promise<void> {
    const seqNos: number[] = []
    let [text, size] = [Buffer.allocUnsafe(Math.min(hits.length, 1 << 16)), 0]
    forEachHitSpans(hits, ({ idStart, routingEnd, seqNoStart, seqNoEnd }) => {
      if (seqNoEnd === seqNoStart || (hits[seqNoStart] as number) < DIGIT_ZERO)
        throw withoutSeqNos(String(shard.origin?.index))
      let seqNo = 0
      for (let at = seqNoStart; at < seqNoEnd; at++)
        seqNo = 10 * seqNo + (hits[at] as number) - DIGIT_ZERO
      seqNos.push(seqNo > safeSeqNo ? Mark.InDoubt : seqNo)
      if (size + routingEnd - idStart >= text.length) text = Buffer.concat([text], 2 * text.length)
      for (let at = idStart; at < routingEnd; at++) text[size++] = hits[at] as number
      text[size++] = LINE_FEED
    })
    this.#store.ledgerOf(shard).append(seqNos, text.subarray(0, size))
    const lines = this.#selection?.apply(hits) ?? hits
    forEachOperation(lines, this.#hitTargetOf(shard), (action, start, end, flags, idHash) =>
      this.sink.add(action, lines, start, end, flags, idHash, shard),
    )
    await this.sink.ingester.ready()
  }

  delete(shard: SyncedShard, { id, routing }: Doubt): void {
    const action = JSON.stringify({
      delete: { _index: this.#hitTargetOf(shard).index, _id: id, routing },
    })
    this.sink.add(`${action}\n`, undefined, 0, 0, RecordFlag.None, idHashOf(id), shard)
    this.#counts.deleted++
  }

  /** Resolves when all that was added is stored or rejected. Throws if some of it is neither. */
  async flush(): Promise<void> {
    await this.sink.ingester.finish()
    this.sink.failure.throwIfAborted()
    this.#store.syncLedgers()
  }

  /** Never rejects. */
  async close(): Promise<void> {
    await this.sink.ingester.finish()
    this.#counts.retry += this.sink.ingester.totals.retry
  }

  #hitTargetOf(shard: SyncedShard) {
    const target = this.#store.state.targets.find(({ name }) => name === shard.target)
    return hitTargetFor(target as Target, this.#options)
  }

  #noteOutcomes({ stored, length, rejections, table }: Batch<SyncedShard>): void {
    const refused = [...rejections].flatMap(([position, rejection]) =>
      table.states[position] === RecordState.Rejected ? rejection : [],
    )
    for (const { tag, action = '' } of refused) {
      const [{ _id, routing }] = Object.values(JSON.parse(action)) as [
        { _id: string; routing?: string },
      ]
      this.#store.ledgerOf(tag).append([Mark.Rejected], Buffer.from(entryLine(_id, routing)))
    }
    this.#store.journal.reject(refused, ({ origin, target }) => ({
      file: origin?.index ?? target,
      line: 0,
    }))
    this.#counts.successful += stored
    this.#counts.failed += refused.length
    this.#counts.bytes += length
  }
}
