// One round of a sync. It makes the targets what the source was when the round began, or newer:
//
// 1. It sends each document whose sequence number is above its shard's mark, and moves the mark on.
// 2. It marks each ledger entry whose number the shard has lost as in doubt.
// 3. It looks the ids in doubt up in the source, and deletes from the target those that are gone.
//
// The mark never passes the global checkpoint that was read before the refresh. Below that, no write
// is still to appear and none can be undone. Each step can be repeated, so a run may end anywhere.

import { IncompleteError } from '../../cluster/retrying'
import { type ShardStats, statsFor } from '../../cluster/shard-stats'
import type { Place } from '../../read/index-reader'
import type { Target } from '../targets/target'
import type { Doubt } from './ledger'
import { reconcile, type ShardNumbers } from './reconcile'
import type { Sender } from './sender'
import type { ShardFilter, SyncSource } from './source'
import type { SyncedShard, SyncStore } from './state'

/** Every so many ms, a long reading waits for the target, so that its marks can be saved. */
const SAVE_INTERVAL = 3000
const DOUBTS_PER_LOOKUP = 4000

type OwnDoubt = Doubt & { shard: SyncedShard }

const keyOf = ({ index, shard }: Place) => `${shard} ${index}`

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

  #targets: Target[] = []
  /** The shards and sequence numbers whose documents have got a new entry in this round. */
  readonly #renewed = new Set<string>()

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
    await this.#sendNew(new Set(due))
    for (const shard of due) {
      const { origin, seqNo } = shard
      if (!origin) continue
      const numbers: ShardNumbers = {
        histogram: (ranges, width) => this.#source.histogram(origin, ranges, width),
        onDoubt: async (_seq_no, areSent) => {
          const filter: ShardFilter = (place) =>
            keyOf(place) === keyOf(origin) ? [{ terms: { _seq_no } }] : undefined
          for (const number of _seq_no) this.#renewed.add(`${keyOf(origin)} ${number}`)
          if (!areSent) return this.#send(filter)
          for await (const { hits } of this.#source.documents(filter, () => {}))
            this.#sender.record(shard, hits, seqNo)
        },
      }
      await reconcile(this.#store.ledgerOf(shard), numbers, seqNo)
    }
    for (const { name, sources } of this.#store.state.targets) {
      const doubts: OwnDoubt[] = []
      for (const shard of due.filter(({ target }) => target === name))
        for (const some of this.#store.ledgerOf(shard).doubts()) {
          for (const doubt of some) doubts.push({ ...doubt, shard })
          if (doubts.length >= DOUBTS_PER_LOOKUP) await this.#resolve(doubts.splice(0), sources)
        }
      if (doubts.length > 0) await this.#resolve(doubts, sources)
    }
    this.#store.tidy()
    this.#store.save()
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
    await this.#send(filter, async (shard, seqNo) => {
      reached.set(shard, seqNo)
      if (performance.now() - lastSave > SAVE_INTERVAL) await save()
    })
    for (const { shard, to } of this.#shards.values()) if (due.has(shard)) reached.set(shard, to)
    await save()
  }

  /** `afterPage` is told up to which number the page's shard has been sent. */
  async #send(
    filter: ShardFilter,
    afterPage?: (shard: SyncedShard, seqNo: number) => Promise<void>,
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
      await afterPage?.(shard, Math.min(to, progress.seqNo))
    }
    await this.#sender.flush()
  }

  async #resolve(doubts: OwnDoubt[], sources: string[]): Promise<void> {
    const found = new Map<
      string,
      { routing: unknown; index: string; seqNo: number; isOld: boolean; to: number }[]
    >()
    for await (const { hits, progress } of this.#source.locate(
      [...new Set(doubts.map(({ id }) => id))],
      sources,
    )) {
      const { from = -1, to = -1 } = this.#shards.get(keyOf(progress)) ?? {}
      for (const { _id = '', _routing: routing, _seq_no: seqNo = 0 } of hits)
        found.set(_id, [
          ...(found.get(_id) ?? []),
          {
            routing,
            index: progress.index,
            seqNo,
            isOld: seqNo <= from && !this.#renewed.has(`${keyOf(progress)} ${seqNo}`),
            to,
          },
        ])
    }
    const [gone, resent, open] = [new Map<string, OwnDoubt>(), new Set<string>(), new Set<string>()]
    const settled = doubts.filter((doubt) => {
      const { id, routing, shard } = doubt
      const key = JSON.stringify([id, routing, shard.ledger])
      const same = found
        .get(id)
        ?.find((hit) => hit.routing === routing && hit.index === (shard.origin?.index ?? hit.index))
      if (!same) gone.set(key, doubt)
      // In the target, the delete may hit a document that has this id under another routing.
      if (same ? same.isOld : found.has(id)) resent.add(id)
      // This version may have been written after the reading, so one entry stays in doubt for the next round.
      if (!same || same.seqNo <= same.to || open.has(key)) return true
      open.add(key)
      return false
    })
    if (gone.size > 0) await this.#checkSameSource()
    for (const doubt of gone.values()) this.#sender.delete(doubt.shard, doubt)
    await this.#sender.flush()
    const byIds = [{ ids: { values: [...resent] } }]
    if (resent.size > 0)
      await this.#send((place) =>
        sources.includes(place.index) && this.#shards.has(keyOf(place)) ? byIds : undefined,
      )
    for (const shard of new Set(settled.map((doubt) => doubt.shard)))
      this.#store
        .ledgerOf(shard)
        .settle(settled.flatMap((doubt) => (doubt.shard === shard ? doubt.offset : [])))
  }

  /** If an index has just been deleted or made anew, all its documents would seem to be gone. */
  async #checkSameSource(): Promise<void> {
    const now = await this.#source.stats()
    const replaced = this.#stats.find((one) => statsFor(now, one)?.history !== one.history)
    if (replaced) throw new IncompleteError(`${replaced.index} was replaced while it was read`)
  }
}
