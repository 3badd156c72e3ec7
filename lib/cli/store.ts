// The pipeline's front end for files.
import { topLevelEndpoint } from '../api/methods'
import { type Client, dispatcherOf } from '../client/client'
import { messageOf } from '../common/errors'
import { Trait } from '../ingest/batch'
import { BULK_DEFAULTS } from '../ingest/bulk-options'
import type { OperationSink } from '../ingest/operations'
import { Pipeline } from '../ingest/pipeline'
import type { Input } from '../ingest/read/input'
import type { LoadFlags } from './flags'
import { Ledger, type Tag } from './ledger'
import type { Opening } from './opening'
import { Progress } from './progress'
import { readInput, rejectionOf } from './reading'
import { RejectsFile } from './rejects-file'
import { Failures, type Summary } from './summary'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const
const RETRY_NOTICE_INTERVAL = 5000
const MAYBE_APPLIED = {
  type: 'interrupted',
  reason: 'it was in flight when the earlier run ended, and is not safe to send again',
}

export class Store {
  readonly #inputs: Input[]
  readonly #flags: LoadFlags
  readonly #checkpointPath: string | undefined
  readonly #failures = new Failures()
  readonly #rejects: RejectsFile
  readonly #ledger: Ledger
  readonly #pipeline: Pipeline<Tag>
  readonly #progress: Progress
  /** The checkpoint's counts when this run began. */
  readonly #before: { done: number; sent: number }
  #recordsSeen = 0
  #stopReason: string | undefined
  #lastRetryNotice = Number.NEGATIVE_INFINITY

  constructor(
    client: Client,
    inputs: Input[],
    flags: LoadFlags,
    { state, checkpointPath }: Opening,
  ) {
    const { index, pipeline, routing } = flags
    this.#inputs = inputs
    this.#flags = flags
    this.#checkpointPath = checkpointPath
    this.#before = { done: state.done, sent: state.sent }
    this.#pipeline = new Pipeline<Tag>({
      ...BULK_DEFAULTS,
      connection: dispatcherOf(client).helperConnection(undefined),
      template: topLevelEndpoint('bulk').request({
        index,
        pipeline,
        routing,
        filter_path: 'errors,items.*.status,items.*.error',
        body: '\n',
      }),
      flushBytes: flags.batchSize,
      concurrency: flags.concurrency,
      retries: flags.retries,
      keepResults: false,
      beforeSend: (batch) => this.#ledger.beforeSend(batch),
      onBatch: (batch) => {
        try {
          this.#ledger.book(batch)
        } catch (error) {
          this.#pipeline.courier.giveUp(error)
        }
      },
      onRetry: (cause) => this.#noteRetry(cause),
    })
    this.#rejects = new RejectsFile(state.rejects.path, state.rejects.bytes)
    this.#ledger = new Ledger(
      state,
      checkpointPath,
      this.#rejects,
      this.#failures,
      inputs.map(({ name }) => name),
    )
    const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? Number.NaN), 0)
    this.#progress = new Progress(() => ({
      records: this.#pipeline.totals.total,
      share:
        size > 0
          ? Math.min(1, inputs.reduce((sum, input) => sum + input.bytesRead, 0) / size)
          : undefined,
    }))
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    const { failure } = this.#pipeline.courier
    const interrupt = () => {
      // With no listener left, a second signal ends the process at once.
      for (const signal of SIGNALS) process.off(signal, interrupt)
      this.#progress.say('Finishing what is in flight...')
      this.#stop('interrupted')
    }
    for (const signal of SIGNALS) process.on(signal, interrupt)
    failure.addEventListener('abort', () => this.#stop(messageOf(failure.reason)))

    await this.#read().catch((error) => this.#stop(messageOf(error)))
    // An interruption from here on cuts nothing short.
    const readError = this.#stopReason
    await this.#pipeline.finish()
    this.#progress.stop()
    for (const signal of SIGNALS) process.off(signal, interrupt)

    const error = failure.aborted ? messageOf(failure.reason) : readError
    const { state } = this.#ledger
    const checkpointKept = this.#ledger.close(error === undefined)
    const { retry, bytes } = this.#pipeline.totals
    return {
      total: state.done,
      successful: state.successful,
      failed: state.failed,
      retry,
      bytes,
      time: Math.round(performance.now() - started),
      resumed: this.#before.done,
      complete: error === undefined,
      error,
      failures: this.#failures.groups,
      rejects: this.#rejects.bytes > 0 ? this.#rejects.path : undefined,
      checkpoint: checkpointKept ? this.#checkpointPath : undefined,
    }
  }

  async #read(): Promise<void> {
    const proceed = async () => {
      await this.#pipeline.ready()
      return this.#stopReason === undefined
    }
    for (const [position, input] of this.#inputs.entries()) {
      if (this.#stopReason !== undefined) return
      const prefix = this.#ledger.state.files[position]?.idPrefix as string
      await readInput(input, this.#flags, prefix, this.#sinkFor(input, position), proceed)
    }
  }

  #sinkFor(input: Input, position: number): OperationSink {
    const pipeline = this.#pipeline
    const { done, sent } = this.#before
    return {
      skips: () => this.#recordsSeen++ < done,
      bad: (record) => pipeline.reject(rejectionOf(input, record)),
      add: (action, source, start, end, ownTraits, line) => {
        const tag = this.#ledger.tagFor(position, line)
        const inDoubt = this.#recordsSeen <= sent
        const traits = inDoubt ? ownTraits | Trait.InDoubt : ownTraits
        if (inDoubt && ownTraits & Trait.Unrepeatable) {
          const text = source?.toString('utf8', start, end)
          pipeline.reject({
            tag,
            status: 0,
            error: MAYBE_APPLIED,
            action: String(action).trimEnd(),
            text,
            retried: false,
            outcomeUnknown: true,
          })
        } else if (source) pipeline.addBytes(action, source, start, end, traits, tag)
        else pipeline.addText(String(action), traits, tag)
      },
    }
  }

  /** Closing the inputs ends a read that is waiting for a quiet stdin. */
  #stop(reason: string): void {
    this.#stopReason ??= reason
    for (const input of this.#inputs) input.close()
  }

  #noteRetry(cause: string): void {
    if (performance.now() - this.#lastRetryNotice < RETRY_NOTICE_INTERVAL) return
    this.#lastRetryNotice = performance.now()
    this.#progress.say(`Retrying: ${cause}`)
  }
}
