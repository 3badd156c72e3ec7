// The source of a copy: an index in a cluster.

import { fetchDependencies } from '../../cluster/dependencies'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader, type ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import { ReusedPages } from '../../read/reused-pages'
import type { ShardPage } from '../../read/shard-cursor'
import { forEachHitSpans } from '../../records/dump-lines'
import type { Requester } from '../../transport/request'
import { retryNotices, type Say } from '../runner/reporter'
import type { TransferSource } from './source'

export interface IndexSourceOptions {
  source: Requester
  fromIndex: string
  query?: unknown
  exclude?: string[]
  serverIds?: boolean
  keepVersions?: boolean
  retries?: number
  say: Say
  logDecision: Say
}

/**
 * The documents in a range under --server-ids. It is small, as a resumed copy must reject every
 * range that was under way.
 */
const UNREPEATABLE_RANGE = 2000
const DIGIT_ONE = 49

function hasLaterVersions(lines: Buffer): boolean {
  let found = false
  forEachHitSpans(lines, ({ versionStart, versionEnd }) => {
    const size = versionEnd - versionStart
    found ||= size > 1 || (size === 1 && lines[versionStart] !== DIGIT_ONE)
  })
  return found
}

export class IndexSource implements TransferSource {
  retries = 0
  readonly #options: IndexSourceOptions
  readonly #selection: FieldSelection | undefined
  readonly #pages = new ReusedPages()
  readonly #reader: IndexReader<Buffer>
  /** True if this run reads every document of a source that is not empty. */
  #seesAll = false

  constructor(options: IndexSourceOptions) {
    const { source, fromIndex, query, serverIds, retries } = options
    const noteRetry = retryNotices(options.say)
    this.#options = options
    this.#selection = FieldSelection.of(options)
    this.#reader = new IndexReader(source, {
      index: fromIndex,
      query,
      body: { version: true },
      format: this.#pages,
      onChange: serverIds ? 'fail' : 'continue',
      maxInRange: serverIds ? UNREPEATABLE_RANGE : undefined,
      outlastsPauses: true,
      retries,
      warn: options.logDecision,
      onRetry: (cause) => {
        this.retries++
        noteRetry(cause)
      },
    })
  }

  get definitions() {
    return this.#reader.definitions
  }

  get pointsInTime() {
    return this.#reader.pointsInTime
  }

  dependencies() {
    return fetchDependencies(this.#options.source, this.#options.logDecision)
  }

  async open(earlier?: ReaderState): Promise<ReaderState> {
    const state = await this.#reader.open(earlier)
    if (!earlier) this.#selection?.check(this.definitions)
    this.#seesAll = !earlier && state.shards.length > 0
    return state
  }

  async *pages(): AsyncGenerator<ShardPage<Buffer>> {
    const { logDecision, keepVersions } = this.#options
    let watchesVersions = !keepVersions
    for await (const page of this.#reader.pages()) {
      if (watchesVersions && hasLaterVersions(page.hits)) {
        watchesVersions = false
        logDecision(
          'The documents get new versions in the target. If your writers use external versions, give --keep-versions',
        )
      }
      yield { ...page, hits: this.#selection?.apply(page.hits) ?? page.hits }
      this.#pages.release(page.hits)
    }
    const unseen = this.#seesAll && this.#selection?.unseenWarning
    if (unseen) logDecision(unseen)
  }

  abort(): void {
    this.#reader.abort()
  }

  close(leftOver?: PointInTime[]): Promise<void> {
    return this.#reader.close(leftOver)
  }
}
