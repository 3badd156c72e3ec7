// The writing end of one round of a sync. It notes each document in its ledger before it sends it.
import { ConfigurationError } from '../../common/errors'
import { idHashOf } from '../../common/ids'
import { FieldSelection } from '../../read/field-selection'
import { forEachHitSpans } from '../../records/dump-lines'
import { LF } from '../../records/text/lines'
import { type Batch, operationOfText, RecordFlag, RecordState } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import type { Run } from '../runner/run'
import { Sink } from '../runner/sink'
import type { Summary } from '../runner/summary'
import { hitTargetFor, type Target } from '../targets/target'
import { type Doubt, entryLine, Mark } from './ledger'
import type { SyncedShard, SyncOptions, SyncStore } from './state'

const DIGIT_ZERO = 48

export const withoutSeqNos = (index: string) =>
  new ConfigurationError(
    `${index} keeps no sequence numbers, so what changes in it cannot be known. Stop its writers, and use esf copy and esf compare`,
  )

export class Sender {
  readonly sink: Sink<SyncedShard>
  readonly #store: SyncStore
  readonly #options: SyncOptions
  readonly #counts: Summary
  readonly #selection: FieldSelection | undefined

  constructor(store: SyncStore, options: SyncOptions, run: Run) {
    this.#store = store
    this.#options = options
    this.#counts = run.summary
    this.#selection = FieldSelection.of(options)
    this.sink = new Sink<SyncedShard>(
      {
        ...options,
        isResumed: store.state.shards.some(({ seqNo }) => seqNo >= 0),
        idsAreNew: false,
        beforeSend: () => store.syncLedgers(),
        onBatch: (batch) => this.#noteOutcomes(batch),
      },
      run,
    )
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
      text[size++] = LF
    })
    this.#store.ledgerOf(shard).append(seqNos, text.subarray(0, size))
    const lines = this.#selection?.apply(hits) ?? hits
    forEachOperation(
      lines,
      this.#hitTargetOf(shard),
      () => shard,
      (one) => this.sink.add(one),
    )
    await this.sink.ingester.ready()
  }

  delete(shard: SyncedShard, { id, routing }: Doubt): void {
    const action = JSON.stringify({
      delete: { _index: this.#hitTargetOf(shard).index, _id: id, routing },
    })
    this.sink.add(operationOfText(`${action}\n`, RecordFlag.None, idHashOf(id), shard))
    this.#counts.deleted = (this.#counts.deleted ?? 0) + 1
  }

  /** Resolves when all that was added is stored or rejected. Throws if some of it is neither. */
  async flush(): Promise<void> {
    await this.sink.flush()
    this.#store.syncLedgers()
  }

  #hitTargetOf(shard: SyncedShard) {
    const target = this.#store.state.targets.find(({ name }) => name === shard.target)
    return hitTargetFor(target as Target, this.#options)
  }

  #noteOutcomes({ stored, rejections, table }: Batch<SyncedShard>): void {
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
    this.#counts.total += stored + refused.length
  }
}
