// One round of a sync. It makes the targets what the source was when the round began, or newer:
//
// 1. It puts each document in doubt whose sequence number is only in the ledger, or only in the shard.
// 2. It sends each document whose sequence number is above its shard's mark, and moves the mark on.
// 3. It reads the documents in doubt that it has not sent, and deletes from the target those that are gone.
//
// The mark never passes the global checkpoint that was read before the refresh. Below that, no write
// is still to appear and none can be undone. Above it, each search may see another moment, as copies
// of a shard refresh on their own. So an entry is settled only when its document has a newer entry or
// has been deleted, and never for what another search must have seen. Each step can be repeated.

import { IncompleteError } from '../../cluster/retrying'
import { type ShardStats, statsFor } from '../../cluster/shard-stats'
import { IdHashSet, idHashOfBytes } from '../../common/ids'
import { nextTurn } from '../../common/timers'
import type { Place } from '../../read/index-reader'
import { documentsIn } from '../proof/sample'
import type { Target } from '../targets/target'
import { documentOf, type Entry } from './ledger'
import { reconcile, type ShardNumbers } from './reconcile'
import type { Sender } from './sender'
import type { ShardFilter, SyncSource } from './source'
import type { SyncedShard, SyncStore } from './state'

/** Every so many ms, a long reading waits for the target, so that its marks can be saved. */
const SAVE_INTERVAL = 3000
const DOUBTS_PER_LOOKUP = 4000
/** Their table takes 32 MB. */
const MAX_HASHES = 1_000_000

type Doubt = Entry & { shard: SyncedShard }

const keyOf = ({ index, shard }: Place) => `${shard} ${index}`
const hashOf = ({ line }: Entry) => idHashOfBytes(line, 0, line.length)

export class Round {
  /** How many documents the round has set out to send. */
  expected = 0
  currentTarget: string | undefined
  readonly #source: SyncSource
  readonly #sender: Sender
  readonly #store: SyncStore
  readonly #stats: ShardStats[]
  /**
   * The round's shards by index and number. `from` is a shard's mark when the round began, and `to`
   * what it may be moved to.
   */
  readonly #shards = new Map<string, { shard: SyncedShard; from: number; to: number }>()
  /** The ledgers' sizes before the round sent anything. What it adds in doubt after that is for the next round. */
  #sizes = new Map<SyncedShard, number>()
  #targets: Target[] = []

  constructor(source: SyncSource, sender: Sender, store: SyncStore, stats: ShardStats[]) {
    this.#source = source
    this.#sender = sender
    this.#store = store
    this.#stats = stats
    const safe = new Map(stats.map((one) => [keyOf(one), one.safeSeqNo]))
    for (const shard of store.state.shards) {
      const { origin, seqNo: from } = shard
      if (origin)
        this.#shards.set(keyOf(origin), {
          shard,
          from,
          to: Math.max(from, safe.get(keyOf(origin)) ?? -1),
        })
    }
  }

  /** `due` are the shards that may have changed, and `targets` theirs. */
  async run(due: SyncedShard[], targets: Target[]): Promise<void> {
    this.#targets = targets
    await this.#source.refresh()
    for (const shard of due) {
      const { origin, seqNo } = shard
      if (!origin) continue
      const numbers: ShardNumbers = {
        histogram: (ranges, width) => this.#source.histogram(origin, ranges, width),
        onDoubt: async (_seq_no) => {
          const filter: ShardFilter = (place) =>
            keyOf(place) === keyOf(origin) ? [{ terms: { _seq_no } }] : undefined
          for await (const { hits } of this.#source.documents(filter, () => {}))
            this.#sender.record(shard, hits, -1)
        },
      }
      await reconcile(this.#store.ledgerOf(shard), numbers, seqNo)
    }
    this.#sizes = this.#sizesOf(this.#store.state.shards)
    await this.#sendNew(new Set(due))
    for (const target of targets) {
      const shards = this.#store.state.shards.filter((shard) => shard.target === target.name)
      if (!shards.some((shard) => this.#store.ledgerOf(shard).hasDoubts)) continue
      await this.#settleSent(shards)
      const doubts: Doubt[] = []
      for (const shard of shards)
        for (const entries of this.#doubtsOf(shard)) {
          for (const entry of entries) doubts.push({ ...entry, shard })
          if (doubts.length >= DOUBTS_PER_LOOKUP) await this.#resolve(doubts.splice(0), shards)
        }
      if (doubts.length > 0) await this.#resolve(doubts, shards)
    }
    this.#store.tidy()
    this.#store.save()
  }

  #sizesOf(shards: SyncedShard[]): Map<SyncedShard, number> {
    return new Map(shards.map((shard) => [shard, this.#store.ledgerOf(shard).size]))
  }

  #doubtsOf(shard: SyncedShard): Generator<Entry[]> {
    return this.#store.ledgerOf(shard).doubtsBefore(this.#sizes.get(shard) ?? 0)
  }

  async #sendNew(due: Set<SyncedShard>): Promise<void> {
    const reached = new Map<SyncedShard, number>()
    let lastSave = performance.now()
    const save = async () => {
      await this.#sender.flush()
      for (const [shard, seqNo] of reached) shard.seqNo = Math.max(shard.seqNo, seqNo)
      this.#store.save()
      lastSave = performance.now()
    }
    const filter = (place: Place) => {
      const { shard, from } = this.#shards.get(keyOf(place)) ?? {}
      return shard && due.has(shard) ? [{ range: { _seq_no: { gt: from } } }] : undefined
    }
    await this.#send(filter, async (_, shard, seqNo) => {
      reached.set(shard, seqNo)
      if (performance.now() - lastSave > SAVE_INTERVAL) await save()
    })
    for (const { shard, to } of this.#shards.values()) if (due.has(shard)) reached.set(shard, to)
    await save()
  }

  /** `afterPage` is told up to which number the page's shard has been sent. */
  async #send(
    filter: ShardFilter,
    afterPage?: (hits: Buffer, shard: SyncedShard, seqNo: number) => unknown,
  ): Promise<void> {
    const pages = this.#source.documents(filter, (count) => {
      this.expected += count
    })
    let isPrepared = false
    for await (const { hits, progress } of pages) {
      if (!isPrepared) await this.#sender.prepare(this.#targets)
      isPrepared = true
      const { shard, to } = this.#shards.get(keyOf(progress)) as { shard: SyncedShard; to: number }
      this.#sender.sink.failure.throwIfAborted()
      this.currentTarget = shard.target
      await this.#sender.send(shard, hits, to)
      await afterPage?.(hits, shard, Math.min(to, progress.seqNo))
    }
    await this.#sender.flush()
  }

  /** Settles the doubts about documents that this round has sent, which spares the source a lookup for each update. */
  async #settleSent(shards: SyncedShard[]): Promise<void> {
    const sent = new IdHashSet()
    const settle = async () => {
      for (const shard of shards)
        for (const entries of this.#doubtsOf(shard)) {
          this.#store.ledgerOf(shard).settle(entries.filter((entry) => sent.has(hashOf(entry))))
          await nextTurn()
          this.#source.run.signal.throwIfAborted()
        }
      sent.clear()
    }
    for (const shard of shards)
      for (const entries of this.#store.ledgerOf(shard).entriesSince(this.#sizes.get(shard) ?? 0)) {
        for (const entry of entries) sent.add(hashOf(entry))
        if (sent.size > MAX_HASHES) await settle()
      }
    if (sent.size > 0) await settle()
  }

  /** Sends the documents again where `shards` still have them, and deletes the others. */
  async #resolve(doubts: Doubt[], shards: SyncedShard[]): Promise<void> {
    const [sizes, found] = [this.#sizesOf(shards), new Map()]
    const sendAgain = (values: string[]) =>
      this.#send(
        (place) =>
          sizes.has(this.#shards.get(keyOf(place))?.shard as SyncedShard)
            ? [{ ids: { values } }]
            : undefined,
        (hits) => documentsIn(hits, found),
      )
    const wanted = new Map(
      doubts.map((doubt) => [
        JSON.stringify(documentOf(doubt)),
        { ...doubt, ...documentOf(doubt) },
      ]),
    )
    await sendAgain([...wanted.values()].map(({ _id }) => _id))
    const gone = [...wanted].flatMap(([key, doubt]) => (found.has(key) ? [] : doubt))
    if (gone.length > 0) await this.#checkSameSource()
    for (const { shard, _id, _routing } of gone)
      this.#sender.delete(shard, { id: _id, routing: _routing })
    await this.#sender.flush()
    // In the target, a delete may have hit the document that has its id under another routing.
    const foundIds = new Set([...found.keys()].map((key) => JSON.parse(key)._id))
    const shared = gone.flatMap(({ _id }) => (foundIds.has(_id) ? _id : []))
    if (shared.length > 0) await sendAgain(shared)
    for (const [shard, size] of sizes) {
      const ledger = this.#store.ledgerOf(shard)
      ledger.settle(doubts.filter((doubt) => doubt.shard === shard))
      ledger.settleRepeats(size)
    }
  }

  /** If an index has just been deleted or made anew, all its documents would seem to be gone. */
  async #checkSameSource(): Promise<void> {
    const now = await this.#source.stats()
    const replaced = this.#stats.find((one) => statsFor(now, one)?.history !== one.history)
    if (replaced) throw new IncompleteError(`${replaced.index} was replaced while it was read`)
  }
}
