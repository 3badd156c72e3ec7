// The writing end of a job: the bulk ingester, with the rules for a run that can be stopped and resumed.
import { topLevelEndpoint } from '../../api/methods'
import { BULK_DEFAULTS } from '../../client/helpers/bulk/bulk-options'
import type { Requester } from '../../transport/request'
import { type Batch, RecordFlag } from '../../write/batch/batch'
import { BulkIngester, type BulkIngesterOptions } from '../../write/bulk-ingester'
import { type Position, retryNotices, type Say } from './reporter'
import { Failures } from './summary'

/** Where the operations go, and how fast. */
export interface DeliveryOptions {
  /** The index to write to, or undefined if each operation names its own. */
  index: string | undefined
  pipeline?: string
  routing?: string
  batchSize: number
  concurrency: number | 'auto'
  retries?: number
  /** The most documents a second. */
  rate?: number
}

export interface SinkOptions<Tag>
  extends Pick<BulkIngesterOptions<Tag>, 'idsAreNew' | 'beforeRequest' | 'earlierWriteIndices'> {
  requester: Requester
  delivery: DeliveryOptions
  /** True for a resumed run, which does not stop at early failures, as the user has seen them. */
  isResumed: boolean
  say: Say
  /** Hears of a batch before it leaves. It must save the checkpoint if `mustSave` is true. */
  beforeSend(batch: Batch<Tag>, mustSave: boolean): void
  /** Gets each finished batch. If it throws, nothing more is sent. */
  onBatch(batch: Batch<Tag>): void
}

/** If this many records fail alike before any is stored, the rest would too. */
const FIRST_BATCH_RECORDS = 300
/** In ms. How long an interrupted run waits for requests that it could send again. */
const GRACE = 3000
const MAYBE_APPLIED = {
  type: 'interrupted',
  reason: 'it was in flight when the earlier run ended, and is not safe to send again',
}

export class Sink<Tag> {
  readonly ingester: BulkIngester<Tag>
  readonly #cutOff = new AbortController()
  /** The failures since the start of the run. Undefined once a record has been stored. */
  #firstFailures: Failures | undefined
  #hasUnrepeatable = false

  constructor(options: SinkOptions<Tag>) {
    const { requester, delivery, idsAreNew, beforeRequest, earlierWriteIndices } = options
    const { index, pipeline, routing, concurrency, retries, rate } = delivery
    if (!options.isResumed) this.#firstFailures = new Failures()
    this.ingester = new BulkIngester<Tag>({
      ...BULK_DEFAULTS,
      requester: { ...requester, settings: { ...requester.settings, signal: this.#cutOff.signal } },
      template: topLevelEndpoint('bulk').request({ index, pipeline, routing, body: '\n' }),
      index,
      flushBytes: delivery.batchSize,
      concurrency,
      retries,
      rate,
      detail: 'status',
      idsAreNew,
      earlierWriteIndices,
      firstBatchRecords: FIRST_BATCH_RECORDS,
      onOutage: 'end',
      beforeRequest,
      beforeSend: (batch) => {
        this.#hasUnrepeatable ||= (batch.anyFlags & RecordFlag.Unrepeatable) !== 0
        // The checkpoint must be saved before a batch whose repeat would do harm. That includes the
        // first, as only its reply shows whether the index keeps our ids.
        const isRisky = (batch.anyFlags & (RecordFlag.Unrepeatable | RecordFlag.Conditional)) !== 0
        const { mayMove } = this.ingester.sender.targets
        options.beforeSend(batch, isRisky || mayMove || batch.first === 0)
      },
      onBatch: (batch) => {
        try {
          this.#hasUnrepeatable ||= (batch.anyFlags & RecordFlag.Unrepeatable) !== 0
          options.onBatch(batch)
          this.#stopIfAllFail(batch)
        } catch (error) {
          this.ingester.sender.giveUp(error)
        }
      },
      onRetry: retryNotices(options.say),
    })
  }

  /** Aborted, with the cause as its reason, once nothing more can be delivered. */
  get failure(): AbortSignal {
    return this.ingester.sender.failure
  }

  /** The sink's part of the job's progress. */
  get position(): Omit<Position, 'share'> {
    const { totals, requestsInFlight, waitingFor } = this.ingester
    return { records: totals.total, inFlight: requestsInFlight, waitingFor }
  }

  /** `flags` has InDoubt if an earlier run may have sent the operation. Without a `source`, `action` is all of it. */
  add(
    action: string | Buffer,
    source: Buffer | undefined,
    start: number,
    end: number,
    flags: number,
    idHash: number,
    tag: Tag,
  ): void {
    if (flags & RecordFlag.InDoubt && flags & RecordFlag.Unrepeatable) {
      this.ingester.reject({
        tag,
        status: 0,
        error: MAYBE_APPLIED,
        action: String(action).trimEnd(),
        text: source?.toString('utf8', start, end),
        retried: false,
        outcomeUnknown: true,
      })
    } else if (source) this.ingester.addBytes(action, source, start, end, flags, idHash, tag)
    else this.ingester.addText(String(action), flags, idHash, tag)
  }

  /** Stops the retries, and lets what is in flight finish: for a while or, if it cannot be repeated, to its end. */
  interrupt(): void {
    const { sender } = this.ingester
    const cause = new Error('interrupted')
    sender.stopRetrying(cause)
    setTimeout(() => {
      sender.giveUp(cause)
      if (!this.#hasUnrepeatable) this.#cutOff.abort()
    }, GRACE).unref()
  }

  #stopIfAllFail({ stored, rejections }: Batch<Tag>): void {
    if (stored > 0) this.#firstFailures = undefined
    const failures = this.#firstFailures
    if (!failures || this.failure.aborted) return
    for (const rejection of rejections.values()) failures.add({ file: '', line: 0 }, rejection)
    const { failed } = this.ingester.totals
    if (failed >= FIRST_BATCH_RECORDS && failures.sharedCause)
      throw new Error(
        `the first ${failed} records all failed alike, so the rest is not tried: ${failures.sharedCause}`,
      )
  }
}
