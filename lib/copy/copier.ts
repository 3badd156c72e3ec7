// A copy from its source to its summary: the index reader feeds the bulk ingester.
import { resolve } from 'node:path'
import { topLevelEndpoint } from '../api/methods'
import { stringify } from '../api/stringify'
import { messageOf } from '../common/errors'
import { IndexReader } from '../export/index-reader'
import { ReusedPages } from '../export/reused-pages'
import { countOf, type ShardPage } from '../export/shard-cursor'
import { IndexApi } from '../indices/index-api'
import { RecordFlag } from '../ingest/batch/batch'
import { BulkIngester } from '../ingest/bulk-ingester'
import { forEachOperation } from '../ingest/encode/hit-operations'
import { BULK_DEFAULTS } from '../ingest/helper/bulk-options'
import { checkSameFlags } from '../load/checkpoint'
import { interruptSending } from '../load/interrupt'
import type { DeliveryOptions, Say, StateOptions } from '../load/options'
import { RejectsFile } from '../load/rejects-file'
import { retryNotices } from '../load/retry-notices'
import type { Position, Summary } from '../load/summary'
import type { Requester } from '../transport/request'
import {
  COPY_CHECKPOINT_VERSION,
  type CopyCheckpoint,
  readCopyCheckpoint,
  stemFor,
} from './copy-checkpoint'
import { CopyProgress } from './copy-progress'
import {
  type CopyTarget,
  type CopyTargetOptions,
  checkSameTargets,
  countDocuments,
  prepareTargets,
} from './copy-targets'

export interface CopyOptions
  extends CopyTargetOptions,
    Pick<DeliveryOptions, 'pipeline' | 'batchSize' | 'concurrency' | 'retries'>,
    Pick<StateOptions, 'rejects' | 'checkpoint' | 'resume'> {
  source: Requester
  query?: unknown
  say: Say
}

const sum = (counts: number[]) => counts.reduce((total, count) => total + (count ?? 0), 0)

export class Copier {
  readonly #options: CopyOptions
  readonly #stem: string
  readonly #checkpointPath: string
  readonly #pages = new ReusedPages()
  readonly #reader: IndexReader<Buffer>
  readonly #ingester: BulkIngester<number>
  readonly #cutOff = new AbortController()
  #progress: CopyProgress | undefined
  /** For each shard, how many documents earlier runs may have sent. */
  #sentBefore: number[] = []
  #resumed = 0
  #readRetries = 0
  #isInterrupted = false

  constructor(options: CopyOptions) {
    const { source, requester, fromIndex, index, query, pipeline, retries } = options
    const noteRetry = retryNotices(options.say)
    this.#options = options
    this.#stem = stemFor(fromIndex, index)
    this.#checkpointPath = options.checkpoint ?? `${this.#stem}.esf-checkpoint`
    this.#reader = new IndexReader(source, {
      index: fromIndex,
      query,
      format: this.#pages,
      onChange: 'continue',
      outlastsPauses: true,
      retries,
      warn: options.decide,
      onRetry: (cause) => {
        this.#readRetries++
        noteRetry(cause)
      },
    })
    this.#ingester = new BulkIngester<number>({
      ...BULK_DEFAULTS,
      requester: { ...requester, settings: { ...requester.settings, signal: this.#cutOff.signal } },
      template: topLevelEndpoint('bulk').request({ index, pipeline, body: '\n' }),
      index,
      flushBytes: options.batchSize,
      concurrency: options.concurrency,
      retries,
      detail: 'status',
      idsAreNew: false,
      endsAt: () => true,
      // Documents whose repeat would harm or mislead are noted on the disk before they leave.
      beforeSend: ({ first, anyFlags }) => {
        if (first === 0 || anyFlags & (RecordFlag.Unrepeatable | RecordFlag.Conditional))
          this.#progress?.save()
      },
      onBatch: (batch) => {
        try {
          this.#progress?.finishBatch(batch)
        } catch (error) {
          this.#ingester.sender.giveUp(error)
        }
      },
      onRetry: noteRetry,
    })
    this.#ingester.sender.failure.addEventListener('abort', () => this.#reader.abort())
  }

  get position(): Position {
    const total = countOf(this.#progress?.state.source.shards ?? [], 'total')
    const records = this.#ingester.totals.total
    return {
      records,
      inFlight: this.#ingester.requestsInFlight,
      share: total > 0 ? Math.min(1, (this.#resumed + records) / total) : 0,
    }
  }

  interrupt(): void {
    this.#isInterrupted = true
    this.#reader.abort()
    interruptSending(this.#ingester.sender, () => this.#cutOff.abort())
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    const stored = readCopyCheckpoint(this.#checkpointPath)
    const { failure } = this.#ingester.sender
    const messageFor = (error: unknown) => (this.#isInterrupted ? 'interrupted' : messageOf(error))
    let error = await this.#read(stored).then(() => undefined, messageFor)
    await Promise.all([
      this.#reader.close(this.#options.resume ? [] : stored?.source.views),
      this.#ingester.finish(),
    ])
    if (failure.aborted) error = messageFor(failure.reason)
    const progress = this.#progress
    if (!progress) throw new Error(error)
    let missing = 0
    try {
      if (error === undefined) missing = await this.#compareCounts(progress.state)
    } catch (cause) {
      error = `the target could not be counted: ${messageOf(cause)}`
    }
    progress.close(error === undefined)

    const { source, failed } = progress.state
    const { retry, bytes } = this.#ingester.totals
    return {
      total: countOf(source.shards, 'total'),
      successful: Math.max(0, countOf(source.shards, 'read') - sum(failed)),
      failed: sum(failed),
      retry: retry + this.#readRetries,
      bytes,
      time: Math.round(performance.now() - started),
      resumed: this.#resumed,
      complete: error === undefined,
      error,
      failures: progress.failures.groups,
      missing: missing || undefined,
      rejects: progress.rejects.bytes > 0 ? progress.rejects.path : undefined,
      checkpoint: error === undefined ? undefined : this.#checkpointPath,
    }
  }

  async #read(stored: CopyCheckpoint | undefined): Promise<void> {
    const state = await this.#start(stored)
    const progress = new CopyProgress(state, this.#checkpointPath, () => this.#reader.views)
    const targetOf = new Map(
      state.targets.flatMap((target) => target.sources.map((name) => [name, target])),
    )
    this.#progress = progress
    this.#sentBefore = [...state.sent]
    this.#resumed = countOf(state.source.shards, 'read')
    for await (const page of this.#reader.pages()) {
      progress.addPage(page)
      this.#add(page, targetOf.get(page.progress.index) as CopyTarget)
      this.#pages.release(page.hits)
      await this.#ingester.ready()
    }
  }

  async #start(stored: CopyCheckpoint | undefined): Promise<CopyCheckpoint> {
    const { fromIndex, index, query, pipeline, resume, rejects, say } = this.#options
    const flags = { fromIndex, index, query: query && stringify(query), pipeline }
    if (stored && resume) {
      checkSameFlags(stored.flags, flags)
      await this.#reader.open(stored.source)
      await checkSameTargets(stored.targets, this.#options.requester)
      say(`Resuming after ${countOf(stored.source.shards, 'read')} documents`)
      const moves = rejects !== undefined && resolve(rejects) !== stored.rejects.path
      if (moves && stored.rejects.bytes > 0)
        say(`The documents rejected before stay in ${stored.rejects.path}`)
      return moves ? { ...stored, rejects: { path: resolve(rejects), bytes: 0 } } : stored
    }
    if (resume) say('There is no checkpoint, so the copy starts from the beginning')
    else if (stored)
      say(
        'An earlier copy did not finish. Starting again; --resume would go on from where it stopped',
      )
    const source = await this.#reader.open()
    const indices = source.shards.map((shard) => shard.index)
    const none = () => indices.map(() => 0)
    return {
      esf_copy_checkpoint: COPY_CHECKPOINT_VERSION,
      flags,
      source,
      targets: await prepareTargets(indices, this.#reader.definitions, this.#options),
      sent: none(),
      failed: none(),
      rejects: { path: resolve(rejects ?? RejectsFile.freePath(this.#stem)), bytes: 0 },
    }
  }

  #add(
    { hits, count, position, progress }: ShardPage<Buffer>,
    { name, operation }: CopyTarget,
  ): void {
    const index = this.#options.index === undefined ? name : undefined
    const sentBefore = this.#sentBefore[position] ?? 0
    let number = progress.read - count
    forEachOperation(hits, { operation, index }, (action, start, end, flags, idHash) => {
      const doubt = ++number <= sentBefore ? RecordFlag.InDoubt : RecordFlag.None
      this.#ingester.addBytes(action, hits, start, end, flags | doubt, idHash, number)
    })
  }

  /** Returns how many stored documents the targets lack. */
  async #compareCounts({ source, targets, failed }: CopyCheckpoint): Promise<number> {
    const { requester, decide, pipeline } = this.#options
    let missing = 0
    for (const { name, sources, before = 0 } of targets) {
      const stored = sum(
        source.shards.map(({ index, read }, at) =>
          sources.includes(index) ? read - (failed[at] ?? 0) : 0,
        ),
      )
      const count = await countDocuments(new IndexApi(requester, name))
      if (count === undefined)
        decide(
          `${name} was not counted: that needs a refresh, and the privileges read and maintenance`,
        )
      else if (count < stored) {
        const why = pipeline
          ? 'their ids collided, or the pipeline dropped or moved them'
          : 'documents with the same id overwrote each other, or some were deleted meanwhile'
        decide(`${name} has ${count} documents, but ${stored} were copied into it: ${why}`)
        missing += stored - count
      } else if (count < before + stored)
        decide(
          `${before + stored - count} documents had the id of another in ${name}, and replaced it`,
        )
    }
    return missing
  }
}
