// Finds the sequence numbers that a ledger has and its shard no longer has, and the other way round.
// It compares the count and the sum of the numbers in wide buckets, and looks closer only at those that differ.
import { type Ledger, Mark } from './ledger'

export interface Bucket {
  count: number
  sum: number
}

export interface ShardNumbers {
  /** The buckets of this width, by their first number, within the ranges. Empty ones may be left out. */
  histogram(ranges: [first: number, last: number][], width: number): Promise<Map<number, Bucket>>
  /** Gets numbers that the shard has, and the ledger more or less often. In a shrunk index, several documents share one. */
  onDoubt(seqNos: number[]): Promise<void>
}

/** Servers allow 1,024 clauses in a query, and 10,000 buckets or more in a reply. */
const MAX_RANGES = 512
const MAX_BUCKETS = 8192
const MAX_BUCKETS_PER_RANGE = 2048
const NONE: Bucket = { count: 0, sum: 0 }

/** Sums past 2^53 are rounded, and each side may round differently. */
const agree = (one: Bucket, other: Bucket) =>
  one.count === other.count && (one.sum === other.sum || !Number.isSafeInteger(one.sum))

class Reconciliation {
  readonly #ledger: Ledger
  readonly #shard: ShardNumbers
  readonly #last: number

  constructor(ledger: Ledger, shard: ShardNumbers, last: number) {
    this.#ledger = ledger
    this.#shard = shard
    this.#last = last
  }

  /** `starts` are in order, and each begins a range of `span` numbers, which is a power of two. */
  async examine(starts: number[], span: number): Promise<void> {
    const parts = Math.min(
      MAX_BUCKETS_PER_RANGE,
      2 ** Math.floor(Math.log2(MAX_BUCKETS / starts.length)),
    )
    const width = Math.max(1, span / parts)
    const ranges = starts.map((start): [number, number] => [
      start,
      Math.min(this.#last, start + span - 1),
    ])
    const theirs = await this.#shard.histogram(ranges, width)
    const ours = this.#histogram(starts, span, width)
    const differing = [...new Set([...ours.keys(), ...theirs.keys()])]
      .filter((start) => !agree(ours.get(start) ?? NONE, theirs.get(start) ?? NONE))
      .sort((a, b) => a - b)
    const isDecided = (start: number) => width === 1 || !theirs.has(start)
    const decided = differing.filter(isDecided)
    if (decided.length > 0) this.#update(decided, width, () => Mark.InDoubt)
    const present = decided.filter((seqNo) => theirs.has(seqNo))
    if (present.length > 0) await this.#shard.onDoubt(present)
    const undecided = differing.filter((start) => !isDecided(start))
    while (undecided.length > 0) await this.examine(undecided.splice(0, MAX_RANGES), width)
  }

  /** Calls `visit` for each entry in the ranges, and stores what it returns in the entry's place. */
  #update(starts: number[], span: number, visit: (seqNo: number) => number): void {
    const wanted = new Set(starts.map((start) => start / span))
    this.#ledger.visit(starts[0] ?? 0, (starts.at(-1) ?? 0) + span - 1, (numbers) => {
      let isChanged = false
      for (let slot = 0; slot < numbers.length; slot++) {
        const seqNo = numbers[slot] as number
        if (seqNo < 0 || seqNo > this.#last || !wanted.has(Math.floor(seqNo / span))) continue
        numbers[slot] = visit(seqNo)
        isChanged ||= numbers[slot] !== seqNo
      }
      return isChanged
    })
  }

  #histogram(starts: number[], span: number, width: number): Map<number, Bucket> {
    const buckets = new Map<number, Bucket>()
    this.#update(starts, span, (seqNo) => {
      const start = Math.floor(seqNo / width) * width
      const bucket = buckets.get(start) ?? { count: 0, sum: 0 }
      if (bucket.count++ === 0) buckets.set(start, bucket)
      bucket.sum += seqNo
      return seqNo
    })
    return buckets
  }
}

/** Marks as in doubt the entries whose numbers the shard has lost, and those above `last`, which a run left when it ended early. */
export async function reconcile(ledger: Ledger, shard: ShardNumbers, last: number): Promise<void> {
  ledger.doubt((seqNo) => seqNo > last, last + 1)
  let span = 1
  while (span <= last) span *= 2
  if (last >= 0) await new Reconciliation(ledger, shard, last).examine([0], span)
}
