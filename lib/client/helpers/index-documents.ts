// What readIndex returns: the documents of an index, as a source of records.

import { withoutSearchPipelines } from '../../cluster/index-api'
import { Checks } from '../../common/checks'
import { eachOf } from '../../common/each-of'
import { ConfigurationError } from '../../common/errors'
import { parseJson, withLongs } from '../../common/json'
import type { QueryDslQueryContainer } from '../../generated/types'
import { IndexReader } from '../../read/index-reader'
import { AS_LINES } from '../../read/search-page'
import { forEachHit, withSurrogatesEscaped } from '../../records/dump-lines'
import { INDEX_DOCUMENTS } from '../../records/records'
import type { Requester } from '../../transport/request'

export interface ReadIndexOptions {
  /** An index, an alias, a data stream, a pattern or a list. */
  index: string | readonly string[]
  query?: QueryDslQueryContainer
  /** Hears of what could not be done, and of how `_source` differs from what was written. Default: a process warning. */
  onWarning?(line: string): void
}

const checks: Checks = new Checks(ConfigurationError)

/** The bulk helper takes them as bytes; anyone else gets objects. */
export class IndexDocuments<Document = Record<string, unknown>> implements AsyncIterable<Document> {
  /** @internal */
  readonly [INDEX_DOCUMENTS] = true
  readonly #requester: Requester
  readonly #index: string
  readonly #options: ReadIndexOptions

  /** @internal */
  constructor(requester: Requester, options: ReadIndexOptions) {
    checks.record('readIndex', options, ['index', 'query', 'onWarning'])
    if (options.query !== undefined) checks.record('query', options.query)
    const names = [options.index].flat().map((name) => checks.text('readIndex: index', name))
    this.#index = checks.text('readIndex: index', names.join())
    this.#requester = withoutSearchPipelines(requester)
    this.#options = options
  }

  /** @internal Pages of dump lines. `signal` ends a wait for the server. */
  async *pages(signal?: AbortSignal): AsyncGenerator<Buffer, void, undefined> {
    const {
      query,
      onWarning = (line: string) => process.emitWarning(line, { code: 'ESF_READ_INDEX' }),
    } = this.#options
    const reader = new IndexReader(this.#requester, {
      index: this.#index,
      query,
      format: AS_LINES,
      onChange: 'fail',
      signal,
      warn: onWarning,
    })
    for await (const { hits } of reader.readAll()) yield hits
  }

  /** Each has its `_id`, and its `_routing` if it has one, beside its fields. */
  [Symbol.asyncIterator](): AsyncGenerator<Document, void, undefined> {
    return eachOf(this.#lists())
  }

  async *#lists(): AsyncGenerator<Document[], void, undefined> {
    for await (const page of this.pages()) {
      const lines = withSurrogatesEscaped(page)
      const documents: Document[] = []
      forEachHit(lines, (id, routing, start, end) => {
        const fields = parseJson(lines.toString('utf8', start, end)) as Document
        const own = { _id: JSON.parse(id), ...(routing && { _routing: JSON.parse(routing) }) }
        documents.push(withLongs({ ...own, ...fields }))
      })
      yield documents
    }
  }
}
