import { clearTimeout, nextTurn, RateLimit, setTimeout } from '../common/timers'
import type { DocumentRun } from '../records/records'
import {
  Batch,
  type BatchMemory,
  type Operation,
  RecordFlag,
  RecordState,
  type Rejection,
  type WriteIndices,
} from './batch/batch'
import { BatchSender, type BatchSenderOptions } from './send/batch-sender'

export interface BulkIngesterOptions<Tag> extends BatchSenderOptions<Tag> {
  flushInterval: number
  /** The most records a second. */
  rate?: number
  /** The first batch has at most this many records, and is answered before any other leaves. */
  firstBatchRecords?: number
  /** What an earlier run knew before it sent the records that it has left in doubt. */
  earlierWriteIndices?: WriteIndices
  /** Runs before the batch's first request. If it throws, nothing more is sent. */
  beforeSend?(batch: Batch<Tag>): void
  /**
   * Runs once for each batch, in any order, and must not throw. From its first await on, the
   * batch's bytes, columns and count of records may be another batch's.
   */
  onBatch(batch: Batch<Tag>): void | Promise<void>
}

export interface Totals {
  /** Records read. In the end they are all successful, failed or skipped. */
  total: number
  successful: number
  failed: number
  /** How many times a record was sent again. */
  retry: number
  /** Successful updates that changed nothing. */
  noop: number
  /** The bytes of the request bodies, with each record counted once. */
  bytes: number
}

/** Bounds the memory of a batch whose records are tiny, or are all rejected. */
const MAX_RECORDS = 50_000

/** A batch that is cut by shard grows up to this size, so that its requests are not tiny. */
const MAX_SPREAD_BYTES = 12 * 1024 * 1024
/** The most bytes of such batches that are on their way. */
const SPREAD_BUDGET = 64 * 1024 * 1024

/** In ms. A source that is always ready fills a batch within this time. */
const TIME_TO_FILL = 200

/** Gathers records into batches, and holds the reader back while the cluster is behind. */
export class BulkIngester<Tag> {
  readonly sender: BatchSender<Tag>
  /** True when the reader should await `ready()` before it adds more. */
  wantsPause = false
  readonly #options: BulkIngesterOptions<Tag>
  readonly #totals = { total: 0, successful: 0, failed: 0, bytes: 0 }
  #batch: Batch<Tag> | undefined
  #rejectedBytes = 0
  #timer: NodeJS.Timeout | undefined
  #added = 0
  #lastCapacity: number | undefined
  readonly #sealed: Batch<Tag>[] = []
  #running = 0
  #isProbing: boolean
  readonly #rateLimit: RateLimit | undefined
  #rateTimer: NodeJS.Timeout | undefined
  /** Buffers are reused: garbage collection frees large ones too late to keep memory level. */
  readonly #spare: BatchMemory[] = []
  /** The batches that are on their way, oldest first. */
  readonly #deliveries = new Map<Batch<Tag>, Promise<void>>()
  #watchers: (() => void)[] = []

  constructor(options: BulkIngesterOptions<Tag>) {
    this.#options = options
    this.#isProbing = options.firstBatchRecords !== undefined
    if (options.rate) this.#rateLimit = new RateLimit(options.rate)
    this.sender = new BatchSender(options)
    this.sender.endpoint.concurrencyLimit.onRoom = () => this.#startWhatFits()
  }

  get totals(): Totals {
    return { ...this.#totals, ...this.sender.counts }
  }

  /** How many records have been added. */
  get added(): number {
    return this.#added + (this.#batch?.records ?? 0)
  }

  /** How many of the first records of the batch that starts at `first` are stored or skipped, while that batch is on its way. */
  leadingStored(first: number): number {
    const batch = [...this.#deliveries.keys()].find((one) => one.first === first)
    const states = batch?.table.states.subarray(0, batch.records) ?? []
    const open = states.findIndex(
      (state) => state !== RecordState.Stored && state !== RecordState.Skipped,
    )
    return open < 0 ? states.length : open
  }

  get requestsInFlight(): number {
    return this.sender.endpoint.concurrencyLimit.inFlight
  }

  /** What holds the records up, in words. Undefined if the ingester waits for its source. */
  get waitingFor(): string | undefined {
    if (this.sender.retryCause) return `a retry after ${this.sender.retryCause}`
    if (this.requestsInFlight > 0) return 'the target to answer'
    return this.#rateTimer && 'the rate limit'
  }

  add(operation: Operation<Tag>): void {
    const batch = this.#batch ?? this.#open()
    batch.add(operation)
    this.#sealIfFull(batch)
  }

  /** Returns false, and adds nothing, unless the document is plain. */
  addObject(operation: Operation<Tag>, document: unknown): boolean {
    const batch = this.#batch ?? this.#open()
    if (!batch.addObject(operation, document)) return false
    this.#sealIfFull(batch)
    return true
  }

  /** Returns how many of the run's first documents it took. See OperationSink. */
  addRun(
    action: Buffer,
    number: number,
    run: DocumentRun,
    flags: number,
    tagOf: (line: number) => Tag,
  ): number {
    const batch = this.#batch ?? this.#open()
    const taken = batch.addRun(action, number, run, flags, tagOf, {
      bytes: this.#mostBytes,
      records: this.#mostRecords(batch),
    })
    this.#sealIfFull(batch)
    return taken
  }

  /** Reports a record that cannot be sent at all. */
  reject(rejection: Rejection<Tag>): void {
    const batch = this.#batch ?? this.#open()
    batch.addSettled(rejection)
    this.#rejectedBytes += (rejection.text?.length ?? 0) + 200
    this.#sealIfFull(batch)
  }

  /** Skips a record that is left out, or that an earlier run has dealt with. It keeps its place in the count. */
  skip(): void {
    const batch = this.#batch ?? this.#open()
    batch.addSettled()
    this.#sealIfFull(batch)
  }

  async ready(): Promise<void> {
    await this.#until(() => this.#sealed.length === 0)
    // A source that is always ready would otherwise keep replies and timers waiting.
    await nextTurn()
    this.wantsPause = this.#sealed.length > 0
  }

  /** Resolves when every record added so far is stored or rejected. */
  finish(): Promise<void> {
    return this.#until(() => {
      this.#seal()
      return this.#sealed.length === 0 && this.#running === 0
    })
  }

  #open(): Batch<Tag> {
    this.#batch = new Batch(this.#added, this.#spare.pop(), this.#lastCapacity)
    this.#rejectedBytes = 0
    this.#sealAfter(this.#options.flushInterval)
    return this.#batch
  }

  /** A batch that has to wait for earlier ones stays open, as its reader is held back meanwhile. */
  #sealAfter(time: number): void {
    this.#timer = setTimeout(
      () =>
        this.#sealed.length > 0 ? this.#sealAfter(Math.min(time, TIME_TO_FILL)) : this.#seal(),
      time,
    )
  }

  get #mostBytes(): number {
    const { maxBodyBytes, spread } = this.sender
    const ofRequest = Math.min(this.#options.flushBytes, maxBodyBytes)
    return Math.max(ofRequest, Math.min(spread * ofRequest, MAX_SPREAD_BYTES)) - this.#rejectedBytes
  }

  /** A batch that is cut by shard makes many requests, so the next one starts only when a slot is free. */
  get #hasRoom(): boolean {
    const { limit, inFlight } = this.sender.endpoint.concurrencyLimit
    if (this.#isProbing || this.#running === 0) return this.#running === 0
    if (this.sender.spread === 1) return this.#running < limit
    const bytes = [...this.#deliveries.keys()].reduce((sum, { length }) => sum + length, 0)
    return inFlight < limit && bytes < SPREAD_BUDGET && this.#running < 8 * limit
  }

  #mostRecords({ first }: Batch<Tag>): number {
    const usual = (first === 0 && this.#options.firstBatchRecords) || MAX_RECORDS
    return Math.min(usual, this.#rateLimit?.portion ?? usual)
  }

  #sealIfFull(batch: Batch<Tag>): void {
    if (batch.length >= this.#mostBytes || batch.records >= this.#mostRecords(batch)) this.#seal()
  }

  #seal(): void {
    if (!this.#batch) return
    clearTimeout(this.#timer)
    this.#added += this.#batch.records
    this.#lastCapacity = this.#batch.bytes.length
    this.#sealed.push(this.#batch)
    this.#batch = undefined
    this.wantsPause = true
    this.#startWhatFits()
  }

  #startWhatFits(): void {
    let started = 0
    while (this.#sealed.length > 0 && this.#hasRoom) {
      started++
      const wait = this.sender.failure.aborted ? 0 : (this.#rateLimit?.wait ?? 0)
      if (wait > 0) {
        this.#rateTimer ??= setTimeout(() => {
          this.#rateTimer = undefined
          this.#startWhatFits()
        }, wait)
        return
      }
      const batch = this.#sealed.shift() as Batch<Tag>
      // A batch without bytes holds only records that an earlier run has dealt with, or bad ones.
      if (batch.length > 0) this.#rateLimit?.spend(batch.records)
      this.#running++
      void this.#run(batch)
    }
    if (started > 0) this.#wake()
  }

  async #run(batch: Batch<Tag>): Promise<void> {
    const { targets } = this.sender
    const { earlierWriteIndices = new Map() } = this.#options
    targets.markUnrepeatable(batch)
    batch.writeIndices =
      batch.anyFlags & RecordFlag.InDoubt ? earlierWriteIndices : targets.writeIndices
    try {
      this.#options.beforeSend?.(batch)
    } catch (error) {
      this.sender.giveUp(error)
    }
    const delivery = this.sender.deliver(batch, this.#deliveries)
    this.#deliveries.set(batch, delivery)
    await delivery
    this.#deliveries.delete(batch)
    this.#totals.total += batch.stored + batch.rejections.size
    this.#totals.successful += batch.stored
    this.#totals.failed += batch.rejections.size
    this.#totals.bytes += batch.length
    batch.idHashes.clear()
    this.#spare.push({ bytes: batch.bytes, table: batch.table, idHashes: batch.idHashes })
    await this.#options.onBatch(batch)
    this.#running--
    this.#isProbing = false
    this.#startWhatFits()
    this.#wake()
  }

  #wake(): void {
    for (const wake of this.#watchers.splice(0)) wake()
  }

  async #until(done: () => boolean): Promise<void> {
    while (!done()) await new Promise<void>((wake) => this.#watchers.push(wake))
  }
}
