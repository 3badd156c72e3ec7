import { DEFAULT_RETRIES, pauseAfter, RETRIES_BEFORE_FIRST_ANSWER } from '../../cluster/retrying'
import {
  explain,
  indexingPressureOf,
  type KnownError,
  versionIn,
} from '../../cluster/server-errors'
import { ResponseError } from '../../common/errors'
import { sleep } from '../../common/timers'
import { LF } from '../../records/text/lines'
import { allowManyListeners } from '../../transport/abort'
import type { Request, Requester } from '../../transport/request'
import type { Holders } from '../../transport/shards/layout'
import { Batch, operationOfText, RecordFlag, RecordState } from '../batch/batch'
import { AdaptiveConcurrency } from './adaptive-concurrency'
import { BulkEndpoint, type Detail, everyItem, type Item, resultOf } from './bulk-endpoint'
import { type ConcurrencyPolicy, FixedConcurrency } from './concurrency-limit'
import { dispositionOf, type OrderRepair, type RequestFailure } from './disposition'
import {
  failStrays,
  failureOf,
  type ItemOutcome,
  type ItemReport,
  isApplied,
  isCausedByRecord,
  isOwnFault,
  reportOfFailure,
  reportOfItem,
} from './item-outcome'
import { orderRepairsFor, roundsOf, type Step, stepsOf } from './operation-order'
import { shardGroupsOf } from './shard-groups'
import { TargetIndices } from './target-indices'
import { UnusualActions } from './unusual-actions'

export interface BatchSenderOptions<Tag> {
  requester: Requester
  /** A bulk request, whose body is replaced for each batch. */
  template: Request
  /** The index that the template names. */
  index: string | undefined
  concurrency: number | 'auto'
  /** A batch is full at this many bytes. */
  flushBytes: number
  /**
   * Further attempts for each record. Undefined is the default, which gives up sooner on a cluster
   * that has never answered.
   */
  retries: number | undefined
  wait: number
  detail: Detail
  /** True if the generated ids are random, so that no earlier load can have used them. */
  idsAreNew: boolean
  /**
   * What to do about a refusal for which no record is to blame: end the load, end it when the
   * retries are over, or drop the refused records and go on.
   */
  onOutage: 'end' | 'wait' | 'drop'
  /** True to store a document over one of a higher version, under the next version. */
  overwritesVersions?: boolean
  /** Runs before each request. If it throws, nothing more is sent. */
  beforeRequest?(batch: Batch<Tag>): void
  onRetry?(cause: string, pause: number): void
}

/** The records of a batch that are on their way to the same shards. */
interface InFlightBatch<Tag> {
  batch: Batch<Tag>
  holders: Holders | undefined
  /** True if the batch has records for other shards too. */
  isPart: boolean
  steps: Map<number, Step>
  /** How often each record has been sent again, by its position. */
  retries: Map<number, number>
}

/** What one request came to. `cause` is set where it failed as a whole. */
interface RequestResult {
  outcomes: ItemOutcome[]
  cause?: unknown
}

const OVERLOAD = {
  cause: 'the cluster stays too busy, or lacks a shard',
  cure: 'look at its health',
}
const NOT_REPEATABLE = {
  type: 'not_repeatable',
  reason: 'it may be stored already, and a repeat might reach another index or get another id',
}
const SUPERSEDED = { status: 200, result: 'noop' }

function errorOf(known: Pick<KnownError, 'cause' | 'cure'>, { status, error }: ItemOutcome): Error {
  return new ResponseError(explain(known, error), { status, body: { error }, headers: {} })
}

/** Takes batches to the cluster until each of their records is stored or rejected. */
export class BatchSender<Tag> {
  readonly endpoint: BulkEndpoint
  readonly targets: TargetIndices
  /** Records sent again, and updates that changed nothing. */
  readonly counts = { retry: 0, noop: 0 }
  /**
   * The largest body to send. It is below the smallest one of ordinary records that was refused as
   * too large.
   */
  maxBodyBytes = Number.POSITIVE_INFINITY
  /** How many groups of shards the last batch was cut into. */
  spread = 1
  readonly #options: BatchSenderOptions<Tag>
  readonly #unusualActions = new UnusualActions()
  readonly #failure = new AbortController()
  readonly #retriesEnded = new AbortController()
  /**
   * True once a create has succeeded, which shows that this is not a second load of the same file.
   */
  #hasCreated = false
  #hasGrouped = false
  #pausing = 0
  #lastRetryCause = ''
  #stopCause: Error | undefined

  constructor(options: BatchSenderOptions<Tag>) {
    this.#options = options
    this.endpoint = new BulkEndpoint(options.requester, options.template, this.#newPolicy())
    const pipeline = new URLSearchParams(options.template.query).get('pipeline') ?? undefined
    this.targets = new TargetIndices(options.requester, options.index, pipeline)
    allowManyListeners(this.#failure.signal, this.#retriesEnded.signal)
  }

  /** Aborted, with the cause as its reason, once nothing more can be delivered. */
  get failure(): AbortSignal {
    return this.#failure.signal
  }

  /** Why a batch is waiting to be sent again. Undefined if none is. */
  get retryCause(): string | undefined {
    return this.#pausing > 0 ? this.#lastRetryCause : undefined
  }

  get #isLastTry(): boolean {
    return this.#retriesEnded.signal.aborted && !this.failure.aborted
  }

  giveUp(cause: unknown): void {
    this.#failure.abort(cause)
    this.endRetries()
  }

  /**
   * Stops retrying: records that are waiting get their last try at once, and later failures are
   * reported.
   */
  endRetries(): void {
    this.#retriesEnded.abort()
  }

  /** Stops retrying: records that would wait for a retry are abandoned with this cause. */
  stopRetrying(cause: Error): void {
    this.#stopCause = cause
    if (this.#pausing > 0) this.giveUp(cause)
  }

  /**
   * Never rejects. `earlier` are the batches still on their way: records that share an id with one
   * of them wait for it, and the others go ahead.
   */
  async deliver(batch: Batch<Tag>, earlier: ReadonlyMap<Batch<Tag>, Promise<void>>): Promise<void> {
    const { requester, index, template } = this.#options
    const groupAt = shardGroupsOf(
      batch,
      requester,
      index,
      new URLSearchParams(template.query).get('routing'),
    )
    const groups = new Map<
      Holders | undefined,
      { free: number[]; held: number[]; awaited: Set<unknown> }
    >()
    const overlapping = [...earlier.keys()].filter(({ idHashes }) => idHashes.size > 0)
    const { size, states, idHashes: hashes } = batch.table
    for (let position = 0; position < size; position++) {
      if (states[position] !== RecordState.Open) continue
      const group = groups.get(groupAt?.[position]) ?? { free: [], held: [], awaited: new Set() }
      if (group.free.length === 0) groups.set(groupAt?.[position], group)
      const idHash = hashes[position] as number
      // This is a plain loop, as a callback would be a new closure for each record.
      let at = idHash === 0 ? -1 : overlapping.length - 1
      while (at >= 0 && !overlapping[at]?.idHashes.has(idHash)) at--
      const earlierBatch = at < 0 ? undefined : overlapping[at]
      if (earlierBatch) group.awaited.add(earlier.get(earlierBatch))
      group[earlierBatch ? 'held' : 'free'].push(position)
    }
    // A request for one shard takes one thread, so its latency cannot be held against the earlier ones'.
    if (groups.size > 1 && !this.#hasGrouped)
      this.endpoint.concurrencyLimit.policy = this.#newPolicy()
    this.#hasGrouped ||= groups.size > 1
    this.spread = Math.max(1, groups.size)
    const shared = {
      batch,
      isPart: groups.size > 1,
      steps: stepsOf(batch, index),
      retries: new Map(),
    }
    const deliveries = [...groups].map(async ([holders, { free, held, awaited }]) => {
      await this.#sendInOrder({ ...shared, holders }, free)
      await Promise.all(awaited)
      await this.#sendInOrder({ ...shared, holders }, held)
    })
    await Promise.all(deliveries)
    if (this.#options.overwritesVersions) await this.#overwrite(batch)
  }

  /** The repeat has a version too, so that it cannot be applied late over a newer write. */
  async #overwrite(batch: Batch<Tag>): Promise<void> {
    const refused = [...batch.rejections].filter(([, { error }]) => versionIn(error))
    if (refused.length === 0) return
    const again = new Batch<Tag>(0, undefined)
    for (const [position, { error, tag, action = '' }] of refused) {
      const version = `"version":${BigInt(versionIn(error) ?? 0) + 1n},"version_type"`
      const source = batch.record(position)
      const start = source.indexOf(LF) + 1
      const line = `${action.replace(/"version":\d+,"version_type"/, version)}\n`
      again.add({
        ...operationOfText(line, RecordFlag.Copied, batch.table.idHashes[position] ?? 0, tag),
        start,
        end: source.length - 1,
        source: start < source.length ? source : undefined,
      })
    }
    await this.deliver(again, new Map())
    refused.forEach(([position], at) => {
      const rejection = again.rejections.get(at)
      batch.table.states[position] = again.table.states[at] as RecordState
      if (rejection) batch.rejections.set(position, rejection)
      else if (batch.rejections.delete(position))
        batch.store(position, again.results.find((one) => one.position === at)?.item)
    })
  }

  #newPolicy(): ConcurrencyPolicy {
    const { concurrency, flushBytes } = this.#options
    return concurrency === 'auto'
      ? new AdaptiveConcurrency(flushBytes)
      : new FixedConcurrency(concurrency)
  }

  async #sendInOrder(inFlight: InFlightBatch<Tag>, positions: number[]): Promise<void> {
    const { batch, steps } = inFlight
    for (const round of roundsOf(batch, positions, steps))
      for (const piece of batch.cut(round, Math.min(this.#options.flushBytes, this.maxBodyBytes)))
        for (const request of this.#unusualActions.requestsFor(batch, piece))
          await this.#settle(inFlight, request)
  }

  async #settle(inFlight: InFlightBatch<Tag>, first: number[]): Promise<void> {
    for (let positions = first; positions.length > 0; ) {
      const attempt = await this.#attempt(inFlight, positions)
      const left = attempt.outcomes.filter(
        (outcome) => !this.#applyOutcome(inFlight, outcome, attempt),
      )
      positions = left.map(({ position }) => position)
      if (left.some(({ disposition }) => disposition === 'again'))
        await this.#pause(inFlight, left, attempt.cause)
      if (left.some(({ disposition }) => disposition === 'separate')) {
        const groups = this.#byIndex(inFlight.batch, positions)
        await Promise.all(groups.map((group) => this.#settle(inFlight, group)))
        return
      }
      if (left.some(({ disposition }) => disposition === 'split')) {
        const half = positions.length >> 1
        await this.#settle(inFlight, positions.slice(0, half))
        positions = positions.slice(half)
      }
    }
  }

  #byIndex(batch: Batch<Tag>, positions: number[]): number[][] {
    const groups = new Map<string, number[]>()
    for (const position of positions) {
      const name = this.targets.nameOf(batch.target(position))
      if (!groups.get(name)?.push(position)) groups.set(name, [position])
    }
    return [...groups.values()]
  }

  /** Reports the records in doubt that a repeat could double. See `checkRepeats` for the result. */
  async #dropDoubles(batch: Batch<Tag>, positions: number[]): Promise<Map<number, string>> {
    const doubted = positions.filter((position) => batch.has(position, RecordFlag.InDoubt))
    const expected = await this.targets.checkRepeats(batch, doubted)
    for (const position of doubted) {
      if (batch.has(position, RecordFlag.Unrepeatable))
        batch.drop(position, RecordState.Rejected, {
          status: 0,
          error: NOT_REPEATABLE,
          retried: false,
          retryable: true,
        })
    }
    return expected
  }

  async #attempt(inFlight: InFlightBatch<Tag>, given: number[]): Promise<RequestResult> {
    const { batch, steps } = inFlight
    const { detail, beforeRequest, idsAreNew } = this.#options
    let positions = given
    let size = 0
    const body = () => {
      if (this.failure.aborted) throw this.failure.reason
      beforeRequest?.(batch)
      const bytes = batch.body(positions)
      size = bytes.length
      return bytes
    }
    try {
      const hasDoubts = batch.anyFlags & RecordFlag.InDoubt && !this.failure.aborted
      const expected = hasDoubts ? await this.#dropDoubles(batch, positions) : undefined
      if (hasDoubts) positions = given.filter((one) => batch.table.states[one] === RecordState.Open)
      if (positions.length === 0) return { outcomes: [] }
      const learns = this.targets.takeSample()
      const showsPlaces = learns || steps.size > 0 || expected?.size
      const needed = detail !== 'everything' && showsPlaces ? 'document' : detail
      const items = await this.endpoint.post(body, positions.length, needed, inFlight)
      if (learns) this.targets.learnFrom(batch, positions, items)
      if (expected?.size) failStrays(items, (order) => expected.get(positions[order] as number))
      this.#hasCreated ||=
        (batch.anyFlags & RecordFlag.Conditional) !== 0 &&
        !everyItem(items, ({ create }) => create?.status !== 201)
      // Items come in the order of the operations, however many lines each of those has.
      if (everyItem(items, isApplied)) {
        this.#storeAll(batch, positions, items)
        return { outcomes: [] }
      }
      const reports = items.map((item, order) =>
        reportOfItem(batch, positions[order] as number, item, idsAreNew || this.#hasCreated),
      )
      return { outcomes: this.#outcomesOf(inFlight, reports, size) }
    } catch (cause) {
      const shared = reportOfFailure(cause)
      const hasGivenUp = cause === this.failure.reason
      if (hasGivenUp) Object.assign(shared, { inDoubt: false, known: undefined })
      else if (positions.length > 1) {
        const matters = positions.some((position) => batch.has(position, RecordFlag.Unrepeatable))
        shared.inDoubt ||= await this.endpoint.mayHaveAppliedPart(cause, matters)
      }
      const reports = positions.map((position) => ({ ...shared, position }))
      return {
        outcomes: this.#outcomesOf(
          inFlight,
          reports,
          size,
          hasGivenUp ? 'final' : failureOf(cause),
        ),
        cause,
      }
    }
  }

  #storeAll(batch: Batch<Tag>, positions: number[], items: Item[]): void {
    const keepsItems = this.#options.detail === 'everything'
    for (let order = 0; order < items.length; order++) {
      const item = items[order]
      if (resultOf(item)?.result === 'noop') this.counts.noop++
      batch.store(positions[order] as number, keepsItems ? item : undefined)
    }
  }

  /** Gathers the facts from which each record's disposition follows. */
  #outcomesOf(
    { batch, retries, steps }: InFlightBatch<Tag>,
    reports: ItemReport[],
    bytes: number,
    failure?: RequestFailure,
  ): ItemOutcome[] {
    this.#learnSizeLimit(batch, reports, bytes)
    const storedOthers = reports.some(({ result }) => result === 'stored')
    const { onOutage } = this.#options
    const waits = onOutage === 'wait'
    const failedWhole = failure !== undefined
    const evidence = { targets: this.targets, failedWhole, storedOthers, blamesEarly: !waits }
    const hasSeveralIndices =
      reports.some(({ known }) => known) &&
      this.#byIndex(
        batch,
        reports.map(({ position }) => position),
      ).length > 1
    const request = { records: reports.length, bytes, failure, hasSeveralIndices, waits }
    const outcomeOf = (report: ItemReport, repair?: OrderRepair): ItemOutcome => {
      const { position, known, result } = report
      const isCaused = known !== undefined && isCausedByRecord(batch, report, evidence)
      const endsLoad = known !== undefined && !isCaused && (failedWhole || onOutage !== 'drop')
      const facts = { ...report, endsLoad, retries: retries.get(position) ?? 0, repair }
      // A stored operation that is replayed has been applied, whatever its repeat comes to.
      const inDoubt = report.inDoubt || (repair === 'replay' && result === 'stored')
      const disposition = dispositionOf(facts, request)
      return { ...report, inDoubt, disposition, endsLoad, isOwnFault: isOwnFault(report, isCaused) }
    }
    const outcomes = reports.map((report) => outcomeOf(report))
    if (steps.size === 0) return outcomes
    const repairs = orderRepairsFor(outcomes, steps)
    return reports.map((report) => outcomeOf(report, repairs.get(report.position)))
  }

  #learnSizeLimit(batch: Batch<Tag>, reports: ItemReport[], bytes: number): void {
    const isTooLarge =
      reports[0]?.status === 413 ||
      reports.some((report) => indexingPressureOf(report, bytes) === 'exceeded')
    // One huge record is no reason to send the others in tiny batches.
    if (isTooLarge && reports.every(({ position }) => batch.record(position).length < bytes / 4))
      this.maxBodyBytes = Math.min(this.maxBodyBytes, bytes / 2)
  }

  /** Returns false for a record that is to be sent again. */
  #applyOutcome(
    { batch, retries }: InFlightBatch<Tag>,
    outcome: ItemOutcome,
    { cause }: RequestResult,
  ): boolean {
    const { position, disposition, status, error, known, item } = outcome
    const tries = retries.get(position) ?? 0
    if (outcome.inDoubt) batch.mark(position, RecordFlag.InDoubt)
    const drop = (state: RecordState.Rejected | RecordState.Abandoned, why = error) => {
      const retryable = disposition !== 'rejected' || !outcome.isOwnFault
      batch.drop(position, state, { status, error: why, retried: tries > 0, retryable })
      return true
    }
    const abandon = (reason: () => unknown) => {
      if (!this.failure.aborted) this.giveUp(reason())
      return drop(RecordState.Abandoned)
    }
    if (disposition === 'stored' || disposition === 'superseded') {
      if (outcome.noop) this.counts.noop++
      const [operation = ''] = Object.keys(item ?? {})
      const result = disposition === 'stored' ? item : { [operation]: SUPERSEDED }
      batch.store(position, this.#options.detail === 'everything' ? result : undefined)
      return true
    }
    // The server's message does not say how to leave the ids to it, so our advice is added.
    if (disposition === 'rejected' && known?.about === 'ids')
      return drop(RecordState.Rejected, { ...error, reason: `${error.reason} (${known.cure})` })
    if (disposition === 'rejected') return drop(RecordState.Rejected)
    if (disposition === 'blocked') return abandon(() => (known ? errorOf(known, outcome) : cause))

    const {
      retries: allowed = this.endpoint.everAnswered ? DEFAULT_RETRIES : RETRIES_BEFORE_FIRST_ANSWER,
    } = this.#options
    const exhausted = disposition === 'again' && (tries >= allowed || this.#isLastTry)
    // A cluster that only says "later" is alive; one that stays silent ends the load.
    if (exhausted && cause && !known && status !== 429) return abandon(() => cause)
    if (batch.has(position, RecordFlag.InDoubt) && batch.has(position, RecordFlag.Unrepeatable))
      return drop(RecordState.Rejected)
    if (exhausted) {
      const allOthersStored = batch.stored > 0 && batch.stored === batch.records - 1
      const goesOn = this.#options.onOutage === 'drop' || (allOthersStored && !outcome.endsLoad)
      if (goesOn || this.#isLastTry) return drop(RecordState.Rejected)
      return abandon(() => errorOf(known ?? OVERLOAD, outcome))
    }
    if (disposition === 'again') retries.set(position, tries + 1)
    if (disposition !== 'split' && disposition !== 'separate') this.counts.retry++
    return false
  }

  async #pause(
    { retries }: InFlightBatch<Tag>,
    left: ItemOutcome[],
    cause: unknown,
  ): Promise<void> {
    if (this.#stopCause) this.giveUp(this.#stopCause)
    if (this.failure.aborted) return
    const waiting = left.filter(({ disposition }) => disposition === 'again')
    const tries = waiting.reduce(
      (most, { position }) => Math.max(most, retries.get(position) ?? 1),
      1,
    )
    const pause = pauseAfter(cause, tries - 1, this.#options.wait)
    const why =
      cause instanceof Error
        ? cause.message
        : `${waiting[0]?.error.type} for ${waiting.length} records`
    this.#options.onRetry?.(why, pause)
    this.#lastRetryCause = why
    this.#pausing++
    await sleep(pause, this.#retriesEnded.signal)
    this.#pausing--
  }
}
