import { setMaxListeners } from 'node:events'
import { ResponseError } from '../common/errors'
import { sleep } from '../common/timers'
import type { Request, Requester } from '../transport/request'
import { backOff, retryAfter } from '../transport/retry'
import { type Batch, Fate, Trait } from './batch'
import { isRecordToBlame } from './blame'
import { BulkEndpoint, type Detail } from './bulk-endpoint'
import { everyItem, type Item, resultOf } from './bulk-reply'
import { type Condition, explain } from './conditions'
import { repairOrder } from './order/repair'
import { type Step, stepsOf, wavesOf } from './order/waves'
import { Suspects } from './suspects'
import { Targets } from './targets'
import { isApplied, judgeFailure, judgeItem, pressureIn, type Verdict } from './verdict'

export interface CourierOptions<Tag> {
  requester: Requester
  /** A bulk request, whose body is replaced for each batch. */
  template: Request
  /** The index that the template names. */
  index: string | undefined
  concurrency: number
  /** Undefined for the default, which is less patient with a cluster that has never answered. */
  retries: number | undefined
  wait: number
  detail: Detail
  /** The generated ids are random, so no earlier load can have used them. */
  idsAreNew: boolean
  /** Whether a condition ends the load, or only fails the records that meet it. */
  endsAt(condition: Pick<Condition, 'about'> | 'overload'): boolean
  /** Runs before each request. If it throws, nothing more is sent. */
  beforeRequest?(batch: Batch<Tag>): void
  onRetry?(cause: string, pause: number): void
}

/** One batch on its way. */
interface Trip<Tag> {
  batch: Batch<Tag>
  steps: Map<number, Step>
  /** By position, for the records that have been sent again. */
  retries: Map<number, number>
}

/** What one request came to. `cause` is set where it failed as a whole. */
interface Attempt {
  verdicts: Verdict[]
  cause?: unknown
}

const DEFAULT_RETRIES = 8
const RETRIES_BEFORE_FIRST_ANSWER = 3
/** A node counts more than a request's bytes, so one that keeps refusing it gets a smaller one. */
const RETRIES_UNDER_PRESSURE = 2
const LEAST_SPLIT = 4096
const OVERLOAD = {
  cause: 'the cluster stays too busy, or lacks a shard',
  cure: 'look at its health',
}
const IDS_REPLACED = {
  type: 'not_repeatable',
  reason:
    'it may be stored already, and the index would store a repeat under another id of its own',
}
const SUPERSEDED = { status: 200, result: 'noop' }

function errorOf(condition: Pick<Condition, 'cause' | 'cure'>, { status, error }: Verdict): Error {
  return new ResponseError(explain(condition, error), { status, body: { error }, headers: {} })
}

/** Takes batches to the cluster until each of their records is stored or rejected. */
export class Courier<Tag> {
  readonly endpoint: BulkEndpoint
  readonly targets: Targets
  /** Records sent again, and updates that changed nothing. */
  readonly counts = { retry: 0, noop: 0 }
  /** Below the smallest body of ordinary records that was refused as too large. */
  largestBody = Number.POSITIVE_INFINITY
  readonly #options: CourierOptions<Tag>
  readonly #suspects = new Suspects()
  readonly #failure = new AbortController()
  /** A create has succeeded, so this is no second load of a file that is all there. */
  #hasCreated = false
  #pausing = 0
  #hurry: Error | undefined

  constructor(options: CourierOptions<Tag>) {
    this.#options = options
    this.endpoint = new BulkEndpoint(options.requester, options.template, options.concurrency)
    this.targets = new Targets(options.requester, options.index)
    // A test environment may bring a signal of its own making, which has no such limit.
    try {
      setMaxListeners(0, this.#failure.signal)
    } catch {}
  }

  /** Aborted, with the cause as its reason, once nothing more can be delivered. */
  get failure(): AbortSignal {
    return this.#failure.signal
  }

  giveUp(cause: unknown): void {
    this.#failure.abort(cause)
  }

  /** From now on it gives up where it would wait for a retry. */
  hurry(cause: Error): void {
    this.#hurry = cause
    if (this.#pausing > 0) this.giveUp(cause)
  }

  /**
   * Never rejects. `earlier` are the batches still on their way: records that share an id with one
   * of them wait for it, and the others go ahead.
   */
  async deliver(batch: Batch<Tag>, earlier: ReadonlyMap<Batch<Tag>, Promise<void>>): Promise<void> {
    const rivals = [...earlier.keys()].filter(({ keySet }) => keySet.size > 0)
    const awaited = new Set<Promise<void> | undefined>()
    const [free, held]: [number[], number[]] = [[], []]
    const { size, fates, keys } = batch.columns
    for (let position = 0; position < size; position++) {
      if (fates[position] !== Fate.Open) continue
      const key = keys[position] as number
      const rival = key === 0 ? undefined : rivals.findLast(({ keySet }) => keySet.has(key))
      if (rival) awaited.add(earlier.get(rival))
      ;(rival ? held : free).push(position)
    }
    const trip = { batch, steps: stepsOf(batch, this.#options.index), retries: new Map() }
    await this.#sendInOrder(trip, free)
    await Promise.all(awaited)
    await this.#sendInOrder(trip, held)
  }

  async #sendInOrder(trip: Trip<Tag>, positions: number[]): Promise<void> {
    for (const wave of wavesOf(trip.batch, positions, trip.steps))
      for (const request of this.#suspects.requestsFor(trip.batch, wave))
        await this.#settle(trip, request)
  }

  async #settle(trip: Trip<Tag>, first: number[]): Promise<void> {
    for (let positions = first; positions.length > 0; ) {
      const attempt = await this.#attempt(trip, positions)
      if (trip.steps.size > 0) repairOrder(attempt.verdicts, trip.steps)
      const left = attempt.verdicts.filter((verdict) => !this.#book(trip, verdict, attempt))
      positions = left.map(({ position }) => position)
      if (left.some(({ outcome }) => outcome === 'again'))
        await this.#pause(trip, left, attempt.cause)
      if (left.some(({ outcome }) => outcome === 'separate')) {
        for (const group of this.#byIndex(trip.batch, positions)) await this.#settle(trip, group)
        return
      }
      if (left.some(({ outcome }) => outcome === 'split')) {
        const half = positions.length >> 1
        await this.#settle(trip, positions.slice(0, half))
        positions = positions.slice(half)
      }
    }
  }

  /** The largest group comes first. */
  #byIndex(batch: Batch<Tag>, positions: number[]): number[][] {
    const groups = new Map<string, number[]>()
    for (const position of positions) {
      const name = this.targets.nameOf(batch.target(position))
      if (!groups.get(name)?.push(position)) groups.set(name, [position])
    }
    return [...groups.values()].sort((a, b) => b.length - a.length)
  }

  /** Reports the records in doubt that their index would store twice, and returns the others. */
  async #withoutDoubles({ batch }: Trip<Tag>, positions: number[]): Promise<number[]> {
    const doubted = positions.filter((position) => batch.has(position, Trait.InDoubt))
    await this.targets.ask(batch, doubted)
    for (const position of doubted) {
      if (batch.has(position, Trait.Unrepeatable))
        batch.drop(position, Fate.Rejected, { status: 0, error: IDS_REPLACED, retried: false })
    }
    return positions.filter((position) => batch.columns.fates[position] === Fate.Open)
  }

  async #attempt(trip: Trip<Tag>, given: number[]): Promise<Attempt> {
    const { batch, steps } = trip
    const { detail, beforeRequest, idsAreNew } = this.#options
    let positions = given
    let size = 0
    let attempt: Attempt
    const body = () => {
      if (this.failure.aborted) throw this.failure.reason
      beforeRequest?.(batch)
      const bytes = batch.body(positions)
      size = bytes.length
      return bytes
    }
    try {
      if (batch.anyTraits & Trait.InDoubt && !this.failure.aborted)
        positions = await this.#withoutDoubles(trip, positions)
      if (positions.length === 0) return { verdicts: [] }
      const learns = !this.targets.hasStored
      const needed = detail !== 'everything' && (learns || steps.size > 0) ? 'document' : detail
      const items = await this.endpoint.post(body, positions.length, needed)
      if (learns) this.targets.learnFrom(batch, positions, items)
      this.#hasCreated ||=
        (batch.anyTraits & Trait.Conditional) !== 0 &&
        !everyItem(items, ({ create }) => create?.status !== 201)
      // Items come in the order of the operations, however many lines each of those has.
      if (everyItem(items, isApplied)) {
        this.#storeAll(batch, positions, items)
        return { verdicts: [] }
      }
      attempt = {
        verdicts: items.map((item, order) =>
          judgeItem(batch, positions[order] as number, item, idsAreNew || this.#hasCreated),
        ),
      }
    } catch (cause) {
      const shared = judgeFailure(cause)
      if (cause === this.failure.reason)
        Object.assign(shared, { outcome: 'blocked', inDoubt: false })
      else if (positions.length > 1) {
        const matters = positions.some((position) => batch.has(position, Trait.Unrepeatable))
        shared.inDoubt ||= await this.endpoint.mayHaveAppliedPart(cause, matters)
      }
      attempt = { verdicts: positions.map((position) => ({ ...shared, position })), cause }
    }
    this.#weigh(trip, attempt, size)
    return attempt
  }

  #storeAll(batch: Batch<Tag>, positions: number[], items: Item[]): void {
    const keepsItems = this.#options.detail === 'everything'
    for (let order = 0; order < items.length; order++) {
      const item = items[order]
      if (resultOf(item)?.result === 'noop') this.counts.noop++
      batch.store(positions[order] as number, keepsItems ? item : undefined)
    }
  }

  /** Amends the verdicts by what only the request as a whole tells. */
  #weigh({ batch, retries }: Trip<Tag>, { verdicts, cause }: Attempt, size: number): void {
    const alone = verdicts.length === 1
    const storedOthers = verdicts.some(({ outcome }) => outcome === 'stored')
    const evidence = { targets: this.targets, failedWhole: cause !== undefined, storedOthers }
    // One forbidden name fails the others that share its shard or, on some servers, its request.
    const separates =
      verdicts.some(({ condition }) => condition?.about === 'rights') &&
      this.#byIndex(
        batch,
        verdicts.map(({ position }) => position),
      ).length > 1
    let tooLarge = verdicts[0]?.status === 413
    for (const verdict of verdicts) {
      const { position, condition } = verdict
      const pressure = verdict.status === 429 ? pressureIn(verdict.error, size) : undefined
      const persists = !alone && (retries.get(position) ?? 0) >= RETRIES_UNDER_PRESSURE
      if (pressure && (pressure.exceeded || (persists && size > LEAST_SPLIT)))
        verdict.outcome = 'split'
      tooLarge ||= pressure?.exceeded ?? false
      if (verdict.outcome === 'split' && alone) verdict.outcome = 'rejected'
      if (!condition) continue
      if (separates && condition.about === 'rights') verdict.outcome = 'separate'
      else if (
        isRecordToBlame(batch, verdict, evidence) ||
        !(cause || this.#options.endsAt(condition))
      )
        verdict.outcome = verdict.status === 429 ? 'again' : 'rejected'
    }
    // One huge record is no reason to send the others in crumbs.
    if (tooLarge && verdicts.every(({ position }) => batch.record(position).length < size / 4))
      this.largestBody = Math.min(this.largestBody, size / 2)
  }

  /** Returns false for a record that is to be sent again. */
  #book({ batch, retries }: Trip<Tag>, verdict: Verdict, { cause }: Attempt): boolean {
    const { position, outcome, status, error, condition, item } = verdict
    const tries = retries.get(position) ?? 0
    if (verdict.inDoubt) batch.mark(position, Trait.InDoubt)
    const drop = (fate: Fate.Rejected | Fate.Abandoned, why = error) => {
      batch.drop(position, fate, { status, error: why, retried: tries > 0 })
      return true
    }
    const abandon = (reason: () => unknown) => {
      if (!this.failure.aborted) this.giveUp(reason())
      return drop(Fate.Abandoned)
    }
    if (outcome === 'stored' || outcome === 'superseded') {
      if (verdict.noop) this.counts.noop++
      const [operation = ''] = Object.keys(item ?? {})
      const result = outcome === 'stored' ? item : { [operation]: SUPERSEDED }
      batch.store(position, this.#options.detail === 'everything' ? result : undefined)
      return true
    }
    // The server's own words do not tell how to leave the ids to it.
    if (outcome === 'rejected' && condition?.about === 'ids')
      return drop(Fate.Rejected, { ...error, reason: `${error.reason} (${condition.cure})` })
    if (outcome === 'rejected') return drop(Fate.Rejected)
    if (outcome === 'blocked')
      return abandon(() => (condition ? errorOf(condition, verdict) : cause))

    const {
      retries: allowed = this.endpoint.everAnswered ? DEFAULT_RETRIES : RETRIES_BEFORE_FIRST_ANSWER,
    } = this.#options
    const exhausted = outcome === 'again' && tries >= allowed
    // A cluster that only says "later" is alive; one that stays silent ends the load.
    if (exhausted && cause && status !== 429) return abandon(() => cause)
    if (batch.has(position, Trait.InDoubt) && batch.has(position, Trait.Unrepeatable))
      return drop(Fate.Rejected)
    if (exhausted) {
      const allOthersStored = batch.stored > 0 && batch.stored === batch.records - 1
      const ends = !allOthersStored && this.#options.endsAt('overload')
      return ends ? abandon(() => errorOf(OVERLOAD, verdict)) : drop(Fate.Rejected)
    }
    if (outcome === 'again') retries.set(position, tries + 1)
    if (outcome !== 'split' && outcome !== 'separate') this.counts.retry++
    return false
  }

  async #pause({ retries }: Trip<Tag>, left: Verdict[], cause: unknown): Promise<void> {
    if (this.#hurry) this.giveUp(this.#hurry)
    if (this.failure.aborted) return
    const waiting = left.filter(({ outcome }) => outcome === 'again')
    const tries = waiting.reduce(
      (most, { position }) => Math.max(most, retries.get(position) ?? 1),
      1,
    )
    const asked = cause instanceof ResponseError ? retryAfter(cause.headers) : 0
    const pause = Math.max(backOff(tries - 1, this.#options.wait), asked)
    const why =
      cause instanceof Error
        ? cause.message
        : `${waiting[0]?.error.type} for ${waiting.length} records`
    this.#options.onRetry?.(why, pause)
    this.#pausing++
    await sleep(pause, this.failure)
    this.#pausing--
  }
}
