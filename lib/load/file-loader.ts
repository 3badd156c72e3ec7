// Feeds the records of files to the ingester, skipping what a checkpoint has as done.
import { topLevelEndpoint } from '../api/methods'
import { messageOf } from '../common/errors'
import { RecordFlag } from '../ingest/batch/batch'
import { BulkIngester } from '../ingest/bulk-ingester'
import { IdGenerator } from '../ingest/encode/generated-ids'
import type { OperationSink } from '../ingest/encode/operation-writer'
import { BULK_DEFAULTS } from '../ingest/helper/bulk-options'
import type { Input } from '../records/input'
import type { Requester } from '../transport/request'
import type { FileRecord } from './checkpoint'
import { CheckpointWriter, type Tag } from './checkpoint-writer'
import { interruptSending } from './interrupt'
import type { DeliveryOptions, OperationOptions, Say } from './options'
import { rangeTester } from './ranges'
import { bringsActions, readInput, rejectionOf } from './read-inputs'
import { retryNotices } from './retry-notices'
import type { StartState } from './start-state'
import type { Position, Summary } from './summary'

/** If this many records fail alike before any is stored, the rest would too. */
const FIRST_BATCH_RECORDS = 300
const MAYBE_APPLIED = {
  type: 'interrupted',
  reason: 'it was in flight when the earlier run ended, and is not safe to send again',
}

export interface FileLoaderOptions {
  requester: Requester
  operations: OperationOptions
  delivery: DeliveryOptions
  say: Say
}

export class FileLoader {
  readonly #inputs: Input[]
  readonly #options: FileLoaderOptions
  readonly #checkpointPath: string | undefined
  readonly #checkpoints: CheckpointWriter
  readonly #ingester: BulkIngester<Tag>
  readonly #cutOff = new AbortController()
  /** What the checkpoint said when this run began. */
  readonly #before: {
    count: number
    done: number
    sent: number
    isSettled(record: number): boolean
    isUnsent(record: number): boolean
  }
  #record = -1
  #stopReason: string | undefined

  constructor(inputs: Input[], { state, checkpointPath }: StartState, options: FileLoaderOptions) {
    const { requester, delivery } = options
    const { index, pipeline, routing } = delivery
    this.#inputs = inputs
    this.#options = options
    this.#checkpointPath = checkpointPath
    this.#before = {
      count: state.successful + state.failed,
      done: state.done,
      sent: state.sent,
      isSettled: rangeTester(structuredClone(state.settled)),
      isUnsent: rangeTester(structuredClone(state.unsent)),
    }
    // Sent again after later ones, a create or an update can do what it did not do the first time.
    const mixesOperations = inputs.some(bringsActions)
    this.#ingester = new BulkIngester<Tag>({
      ...BULK_DEFAULTS,
      requester: {
        ...requester,
        settings: { ...requester.settings, signal: this.#cutOff.signal },
      },
      template: topLevelEndpoint('bulk').request({ index, pipeline, routing, body: '\n' }),
      index,
      flushBytes: delivery.batchSize,
      concurrency: delivery.concurrency,
      retries: delivery.retries,
      detail: 'status',
      idsAreNew: inputs.every(({ file }) => !file),
      firstBatchRecords: FIRST_BATCH_RECORDS,
      endsAt: () => true,
      beforeSend: (batch) => this.#checkpoints.start(batch),
      beforeRequest: ({ anyFlags }) => {
        if (mixesOperations && anyFlags & RecordFlag.Conditional) this.#checkpoints.saveAll()
      },
      onBatch: (batch) => {
        try {
          this.#checkpoints.finish(batch)
          this.#stopIfAllFail()
        } catch (error) {
          this.#ingester.sender.giveUp(error)
        }
      },
      onRetry: retryNotices(options.say),
    })
    this.#checkpoints = new CheckpointWriter(
      state,
      checkpointPath,
      inputs.map(({ name }) => name),
    )
  }

  /** The records dealt with in this run, and the share of the input, where its size is known. */
  get position(): Position {
    const size = this.#inputs.reduce((sum, { file }) => sum + (file?.size ?? Number.NaN), 0)
    const read = this.#inputs.reduce((sum, input) => sum + input.bytesRead, 0)
    return {
      records: this.#ingester.totals.total,
      inFlight: this.#ingester.requestsInFlight,
      share: size > 0 ? Math.min(1, read / size) : undefined,
    }
  }

  /** Stops reading and retrying, and lets what is in flight finish. */
  interrupt(): void {
    this.#stop('interrupted')
    interruptSending(this.#ingester.sender, () => {
      if (!this.#checkpoints.state.unrepeatable) this.#cutOff.abort()
    })
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    const { failure } = this.#ingester.sender
    failure.addEventListener('abort', () => this.#stop(messageOf(failure.reason)))

    await this.#read().catch((error) => this.#stop(messageOf(error)))
    // From here on, an interruption shows only if it has cut something short.
    const readError = this.#stopReason
    await this.#ingester.finish()

    const error = failure.aborted ? messageOf(failure.reason) : readError
    const { state, failures, rejects } = this.#checkpoints
    const checkpointKept = this.#checkpoints.close(error === undefined)
    const { retry, bytes } = this.#ingester.totals
    return {
      total: state.successful + state.failed,
      successful: state.successful,
      failed: state.failed,
      retry,
      bytes,
      time: Math.round(performance.now() - started),
      resumed: this.#before.count,
      complete: error === undefined,
      error,
      failures: failures.groups,
      rejects: rejects.bytes > 0 ? rejects.path : undefined,
      checkpoint: checkpointKept ? this.#checkpointPath : undefined,
    }
  }

  async #read(): Promise<void> {
    const { operations } = this.#options
    const proceed = async () => {
      await this.#ingester.ready()
      return this.#stopReason === undefined
    }
    for (const [position, input] of this.#inputs.entries()) {
      if (this.#stopReason !== undefined) return
      const { idPrefix, firstIdPrefix } = this.#checkpoints.state.files[position] as FileRecord
      await readInput(
        input,
        operations,
        new IdGenerator(idPrefix, firstIdPrefix),
        this.#sinkFor(input, position),
        proceed,
      )
    }
  }

  #sinkFor(input: Input, position: number): OperationSink {
    const ingester = this.#ingester
    const { done, sent, isSettled, isUnsent } = this.#before
    const tagOf = (line: number) => this.#checkpoints.tagFor(position, line)
    return {
      skips: () => {
        if (++this.#record < done) return true
        if (this.#record >= sent || !isSettled(this.#record)) return false
        ingester.skip()
        return true
      },
      addRun: (action, number, run, flags) => {
        if (this.#record + 1 < Math.max(done, sent)) return 0
        const taken = ingester.addRun(action, number, run, flags, tagOf)
        this.#record += taken
        return taken
      },
      skip: () => ingester.skip(),
      bad: (record) => ingester.reject(rejectionOf(input, record)),
      add: (action, source, start, end, ownFlags, idHash, line) => {
        const tag = tagOf(line)
        const inDoubt = this.#record < sent && !isUnsent(this.#record)
        const flags = inDoubt ? ownFlags | RecordFlag.InDoubt : ownFlags
        if (inDoubt && ownFlags & RecordFlag.Unrepeatable) {
          ingester.reject({
            tag,
            status: 0,
            error: MAYBE_APPLIED,
            action: String(action).trimEnd(),
            text: source?.toString('utf8', start, end),
            retried: false,
            outcomeUnknown: true,
          })
        } else if (source) ingester.addBytes(action, source, start, end, flags, idHash, tag)
        else ingester.addText(String(action), flags, idHash, tag)
      },
    }
  }

  #stopIfAllFail(): void {
    const { state, failures } = this.#checkpoints
    const only =
      state.successful === 0 &&
      state.failed >= FIRST_BATCH_RECORDS &&
      this.#before.count === 0 &&
      failures.sharedCause
    if (only)
      throw new Error(
        `the first ${state.failed} records all failed alike, so the rest is not tried: ${only}`,
      )
  }

  /** Closing the inputs ends a read that is waiting for a quiet stdin. */
  #stop(reason: string): void {
    this.#stopReason ??= reason
    for (const input of this.#inputs) input.close()
  }
}
