// The writing end of a job: the bulk ingester, with the rules for a run that can be stopped and resumed.

import { topLevelEndpoint } from '../../api/methods'
import { BULK_DEFAULTS } from '../../client/helpers/bulk/bulk-options'
import { JobError } from '../../common/errors'
import { type Requester, withSettings } from '../../transport/request'
import { type Batch, invalidRecord, type Operation, RecordFlag } from '../../write/batch/batch'
import { BulkIngester, type BulkIngesterOptions } from '../../write/bulk-ingester'
import type { Position, Run } from './run'
import { Failures } from './summary'

/** Where the operations go, and how fast. */
export interface DeliveryOptions {
  requester: Requester
  /** The index to write to, or undefined if each operation names its own. */
  index?: string
  pipeline?: string
  routing?: string
  batchSize: number
  concurrency: number | 'auto'
  retries?: number
  /** The most documents a second. */
  rate?: number
}

export interface SinkOptions<Tag>
  extends DeliveryOptions,
    Pick<
      BulkIngesterOptions<Tag>,
      'idsAreNew' | 'beforeRequest' | 'earlierWriteIndices' | 'overwritesVersions'
    > {
  /** True to keep the items of stored records in their batch. */
  keepsResults?: boolean
  /** True for a resumed run, which does not stop at early failures, as the user has seen them. */
  isResumed: boolean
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
  readonly #run: Run

  constructor(options: SinkOptions<Tag>, run: Run) {
    const { requester, index, pipeline, routing, batchSize, concurrency, retries, rate } = options
    const { idsAreNew, beforeRequest, earlierWriteIndices, overwritesVersions } = options
    this.#run = run
    if (!options.isResumed) this.#firstFailures = new Failures()
    this.ingester = new BulkIngester<Tag>({
      ...BULK_DEFAULTS,
      requester: withSettings(requester, { signal: this.#cutOff.signal }),
      template: topLevelEndpoint('bulk').request({ index, pipeline, routing, body: '\n' }),
      index,
      flushBytes: batchSize,
      concurrency,
      retries,
      rate,
      detail: options.keepsResults ? 'everything' : 'status',
      overwritesVersions,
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
      onRetry: run.reporter.retrying,
    })
    if (run.signal.aborted) this.#stop()
    else run.signal.addEventListener('abort', this.#stop)
  }

  /** Aborted, with the cause as its reason, once nothing more can be delivered. */
  get failure(): AbortSignal {
    return this.ingester.sender.failure
  }

  /** The sink's part of the job's progress. */
  get position(): Position {
    const { totals, requestsInFlight, waitingFor } = this.ingester
    return { records: totals.total, inFlight: requestsInFlight, waitingFor }
  }

  /** The operation's flags have InDoubt if an earlier run may have sent it. */
  add(operation: Operation<Tag>): void {
    const { action, source, start, end, flags, tag } = operation
    if (flags & RecordFlag.InDoubt && flags & RecordFlag.Unrepeatable) {
      const lines = { action: String(action).trimEnd(), text: source?.toString('utf8', start, end) }
      this.ingester.reject(
        invalidRecord(tag, '', { ...lines, error: MAYBE_APPLIED, outcomeUnknown: true }),
      )
    } else this.ingester.add(operation)
  }

  /** Resolves when all that was added is stored or rejected. Throws if some of it is neither. */
  async flush(): Promise<void> {
    await this.ingester.finish()
    this.failure.throwIfAborted()
  }

  /** Waits for what is in flight, and adds the sink's counts to the summary. Never rejects. */
  async close(): Promise<void> {
    const { summary, signal } = this.#run
    await this.ingester.finish()
    signal.removeEventListener('abort', this.#stop)
    summary.retry += this.ingester.totals.retry
    summary.bytes += this.ingester.totals.bytes
  }

  /** Stops the retries, and lets what is in flight finish: for a while or, if it cannot be repeated, to its end. */
  readonly #stop = (): void => {
    const { sender } = this.ingester
    const cause = this.#run.signal.reason
    if (this.failure.aborted) return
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
      throw new JobError(
        'ESF_ALL_REJECTED',
        `the first ${failed} records all failed alike, so the rest is not tried: ${failures.sharedCause}`,
      )
  }
}
