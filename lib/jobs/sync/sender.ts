// The writing end of one round of a sync. It notes each document in its ledger before it sends it.

import { stringify } from '../../api/stringify'
import type { Definitions } from '../../cluster/definition'
import { ask, onStatus } from '../../cluster/index-api'
import { ConfigurationError } from '../../common/errors'
import { idHashOf } from '../../common/ids'
import { forEachHitSpans } from '../../records/dump-lines'
import { LF } from '../../records/text/lines'
import { type Batch, operationOfText, RecordFlag, RecordState } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import { type Item, resultOf } from '../../write/send/bulk-endpoint'
import { Sample } from '../proof/sample'
import type { Run } from '../runner/run'
import { Sink } from '../runner/sink'
import type { Summary } from '../runner/summary'
import { proveTarget, TransformedFields } from '../targets/fields'
import { hitTargetFor, sourcesOf, type Target } from '../targets/target'
import { rejectionOfLeftOut, reshape } from '../transform/reshape'
import { entryLine, Mark } from './ledger'
import type { SyncSource } from './source'
import type { SyncedShard, SyncOptions, SyncStore } from './state'

const DIGIT_ZERO = 48
const DELETES_AT_ONCE = 2000

export const withoutSeqNos = (index: string) =>
  new ConfigurationError(
    `${index} keeps no sequence numbers, so what changes in it cannot be known. Stop its writers, and use esf copy and esf compare`,
  )

export class Sender {
  readonly sink: Sink<SyncedShard>
  readonly #store: SyncStore
  readonly #options: SyncOptions
  readonly #counts: Summary
  readonly #source: SyncSource
  readonly #read = new Sample()
  readonly #sent = new Sample()
  readonly #newFields: TransformedFields
  readonly #deletes: { shard: SyncedShard; id: string; routing: string | undefined }[] = []
  #definitions: Definitions | undefined

  constructor(store: SyncStore, source: SyncSource, options: SyncOptions, run: Run) {
    this.#store = store
    this.#options = options
    this.#counts = run.summary
    this.#source = source
    this.#newFields = new TransformedFields(options)
    this.sink = new Sink<SyncedShard>(
      {
        ...options,
        isResumed: store.state.shards.some(({ seqNo }) => seqNo >= 0),
        idsAreNew: false,
        overwritesVersions: true,
        keepsResults: store.state.targets.some(({ runsPipeline }) => runsPipeline),
        beforeSend: () => store.syncLedgers(),
        onBatch: (batch) => this.#noteOutcomes(batch),
      },
      run,
    )
  }

  /** Must run after a reading has been opened, so that no document has a field which the target lacks. */
  async prepare(targets: Target[]): Promise<void> {
    this.#definitions = await this.#source.align(targets)
  }

  /**
   * Notes a page in the ledger. A change of primary may undo a write above `safeSeqNo` and reuse its number, so
   * such entries stay in doubt.
   */
  record(shard: SyncedShard, hits: Buffer, safeSeqNo: number): void {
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
  }

  async send(shard: SyncedShard, hits: Buffer, safeSeqNo: number): Promise<void> {
    this.record(shard, hits, safeSeqNo)

    const [index, target] = [String(shard.origin?.index), this.#targetOf(shard)]
    const hitTarget = hitTargetFor(target, this.#options)
    const { lines, leftOut } = await reshape(hits, index, this.#options)
    await this.#newFields.map(target, this.#definitions?.get(index), hits, lines)
    this.#read.add(index, hits)
    this.#sent.add(target.name, lines)
    forEachOperation(
      lines,
      hitTarget,
      () => shard,
      (one) => this.sink.add(one),
    )
    for (const one of leftOut) {
      if (one.error) this.sink.ingester.reject(rejectionOfLeftOut(one, shard, hitTarget.index))
      else this.delete(shard, one)
    }
    await (this.#deletes.length > DELETES_AT_ONCE ? this.flush() : this.sink.ingester.ready())
  }

  /** It is sent by the next flush. */
  delete(shard: SyncedShard, { id, routing }: { id: string; routing?: string }): void {
    this.#deletes.push({ shard, id, routing })
  }

  /** Resolves when all that was added is stored or rejected. Throws if some of it is neither. */
  async flush(): Promise<void> {
    await this.sink.flush()
    while (this.#deletes.length > 0) await this.#sendDeletes()
    this.#store.syncLedgers()
  }

  /** Throws unless gets confirm what the round has read and sent. */
  async prove(targets: Target[]): Promise<void> {
    await this.#read.checkSource(this.#options.source)
    for (const target of this.#definitions ? targets : []) {
      // Where documents were rejected or may have collided, their ids hold others.
      const isExact = this.#counts.failed === 0 && target.sources.length === 1
      await proveTarget(
        target,
        sourcesOf(target, this.#definitions),
        isExact ? this.#sent : undefined,
        this.#options,
      )
    }
  }

  /** Each names the version after the target's, so that it cannot be applied late to a newer document. */
  async #sendDeletes(): Promise<void> {
    const some = this.#deletes.splice(0, DELETES_AT_ONCE)
    const docs = some.map(({ shard, id, routing }) => ({ _index: shard.target, _id: id, routing }))
    type Found = { docs?: { found?: boolean; _version?: number | bigint }[] }
    const reply = await ask<Found>(this.#options.requester, 'POST', '/_mget?_source=false', {
      docs,
    }).catch(onStatus<Found>([403], {}))
    some.forEach(({ shard, id, routing }, at) => {
      const { found, _version } = reply.docs?.[at] ?? {}
      if (found === false) return
      const { index, keepsVersions } = hitTargetFor(this.#targetOf(shard), this.#options)
      const version = keepsVersions &&
        _version !== undefined && { version: BigInt(_version) + 1n, version_type: 'external_gte' }
      const action = stringify({ delete: { _index: index, _id: id, routing, ...version } })
      this.sink.add(operationOfText(`${action}\n`, RecordFlag.None, idHashOf(id), shard))
      this.#counts.deleted = (this.#counts.deleted ?? 0) + 1
    })
    await this.sink.flush()
  }

  #targetOf(shard: SyncedShard): Target {
    return this.#store.state.targets.find(({ name }) => name === shard.target) as Target
  }

  #noteOutcomes(batch: Batch<SyncedShard>): void {
    const { stored, rejections, table, results } = batch
    // A pipeline has dropped this version, so an earlier one must not stay.
    for (const { tag, position, item } of results) {
      const { _id, routing } =
        resultOf(item as Item)?.result === 'noop' ? batch.target(position) : {}
      if (_id !== undefined)
        this.delete(tag, { id: String(_id), routing: routing as string | undefined })
    }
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
