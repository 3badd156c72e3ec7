// The helpers that the two official clients share.
import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import { bulk } from '../ingest/helper/bulk-helper'
import type { BulkOptions, BulkRun, BulkStats } from '../ingest/helper/bulk-options'
import { operationsIn } from '../ingest/helper/chosen-operations'
import { adapterOf } from './client-state'
import {
  type MsearchHelper,
  type MsearchOptions,
  msearch,
  type WithDocuments,
  withDocuments,
} from './msearch'
import type { Any } from './options'
import type { RequestOptions, Result } from './result'

export interface OnDropDocument<Document = unknown> {
  status: number
  operation: Any
  error: Any
  document: Document
  retried: boolean
}

export interface BulkHelperOptions<Document = unknown>
  extends Omit<BulkOptions<Document>, 'onDocument' | 'onDrop' | 'client'> {
  onDocument(document: Document): Any
  onDrop?(dropped: OnDropDocument<Document>): unknown
  filter_path?: string | string[]
}

export type ScrollPage<Document, Body = Any> = WithDocuments<Document, Body> & {
  clear(): Promise<void>
}
export type ScrollOptions = RequestOptions & { wait?: number }

const checks: Checks = new Checks(ConfigurationError)
const CLIENT = Symbol('client')

/** @internal */
export const clientOf = (helpers: object): Any => (helpers as Any)[CLIENT]

export function withFilter(params: Any, filter: string, always: boolean): Any {
  if (params.filter_path !== undefined)
    return { ...params, filter_path: `${params.filter_path},${filter}` }
  return always ? { ...params, filter_path: filter } : params
}

function asObject(document: unknown): unknown {
  try {
    return typeof document === 'string' ? JSON.parse(document) : document
  } catch {
    return document
  }
}

export class SharedHelpers<SearchParams> {
  constructor(client: object) {
    Object.defineProperty(this, CLIENT, { value: client })
  }

  async *scrollSearch<Document = Any, _Aggregations = unknown>(
    given: SearchParams,
    options: ScrollOptions = {},
  ): AsyncIterable<ScrollPage<Document>> {
    const client = clientOf(this)
    const { scroll = '1m', rest_total_hits_as_int } = given as Any
    const withMeta = { ...options, meta: true }
    let page: Result = await client.search(
      withFilter({ ...given, scroll }, '_scroll_id', false),
      withMeta,
    )
    let scroll_id = page.body._scroll_id
    let cleared: Promise<void> | undefined
    const clear = () => {
      cleared ??= scroll_id
        ? client
            .clearScroll(
              { body: { scroll_id } },
              { ...options, signal: undefined, ignore: [400, 404] },
            )
            .then(() => {})
        : Promise.resolve()
      return cleared as Promise<void>
    }
    try {
      while (page.body.hits?.hits?.length > 0) {
        yield Object.assign(withDocuments<Document>(page), { clear })
        if (cleared) return
        page = await client.scroll(
          { scroll, rest_total_hits_as_int, body: { scroll_id } },
          withMeta,
        )
        scroll_id = page.body._scroll_id ?? scroll_id
      }
    } finally {
      // The context expires by itself, so failing to free it must not hide the scroll's own outcome.
      await clear().catch(() => {})
    }
  }

  async *scrollDocuments<Document = Any>(
    params: SearchParams,
    options?: ScrollOptions,
  ): AsyncIterable<Document> {
    for await (const { documents } of this.scrollSearch<Document>(
      withFilter(params, 'hits.hits._source', true),
      options,
    ))
      yield* documents
  }

  msearch(options: MsearchOptions = {}, requestOptions: RequestOptions = {}): MsearchHelper {
    const client = clientOf(this)
    return msearch(
      (params) => client.msearch(params, { ...requestOptions, meta: true }),
      adapterOf(client).variant.errors,
      options,
    )
  }

  bulk<Document = unknown>(
    options: BulkHelperOptions<Document>,
    requestOptions: RequestOptions = {},
  ): BulkRun {
    const adapter = adapterOf(clientOf(this))
    const { filter_path: _, onDocument, onDrop, onSuccess, onFlush, ...rest } = options
    let lineEnds = 0
    // The official helpers count no line ends.
    const theirs = (stats: BulkStats) => ({ ...stats, bytes: Math.max(0, stats.bytes - lineEnds) })
    const own: BulkOptions<Document> = {
      serverIds: true,
      ...rest,
      concurrency: rest.concurrency ?? 5,
      onDocument(document) {
        const choice = onDocument(document)
        for (const { operation } of operationsIn(choice, checks))
          lineEnds += operation === 'delete' ? 1 : 2
        return choice
      },
      onDrop:
        onDrop &&
        ((dropped) => onDrop({ ...dropped, document: asObject(dropped.document) as Document })),
      onSuccess:
        onSuccess &&
        (({ result, document }) => onSuccess({ result, document: asObject(document) as Document })),
      onFlush: onFlush && ((stats) => onFlush(theirs(stats))),
    }
    const run = bulk(
      own,
      async (work) => {
        if (typeof onDocument !== 'function')
          throw new adapter.variant.errors.ConfigurationError(
            'bulk helper: the onDocument callback is required',
          )
        return adapter.shared.dispatcher.runLoad(adapter.settingsFor(requestOptions), work)
      },
      true,
    )
    const helper = run.then(theirs, (error) => Promise.reject(adapter.translate(error))) as BulkRun
    helper.abort = () => {
      run.abort()
      return helper
    }
    return Object.defineProperty(helper, 'stats', { get: () => run.stats && theirs(run.stats) })
  }
}
