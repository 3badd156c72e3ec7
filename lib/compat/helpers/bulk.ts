// The bulk helper of the two official clients, on our pipeline.

import { isPromise } from 'node:util/types'
import { topLevelEndpoint } from '../../api/methods'
import { bulk, isHelperOption } from '../../client/helpers/bulk/bulk-helper'
import {
  type BulkOptions,
  type BulkRun,
  type BulkStats,
  MAX_BATCH_BYTES,
  operationsIn,
} from '../../client/helpers/bulk/bulk-options'
import { Checks } from '../../common/checks'
import { ConfigurationError } from '../../common/errors'
import { parseJson } from '../../common/json'
import { clamped } from '../calls/call-settings'
import type { RequestOptions } from '../calls/result'
import type { CallContext } from '../calls/transport-params'
import { adapterOf } from '../clients/base-transport'
import { carrying, type UntypedJson } from '../shared'
import { helperRequester } from './helper-requester'

export interface OnDropDocument<Document = unknown> {
  status: number
  operation: UntypedJson
  error: UntypedJson
  document: Document
  retried: boolean
  retryable?: boolean
}

export interface BulkHelperOptions<Document = unknown>
  extends Omit<BulkOptions<Document>, 'onDocument' | 'onDrop' | 'client'> {
  onDocument(document: Document): UntypedJson
  onDrop?(dropped: OnDropDocument<Document>): unknown
  filter_path?: string | string[]
}

type Refreshes = { indices: { refresh(params: object, options: object): Promise<unknown> } }

const checks: Checks = new Checks(ConfigurationError)

/**
 * Reads options as the official helpers do: numbers are clamped, and unknown options become query
 * parameters.
 */
function lenientOptions({
  filter_path: _,
  ...given
}: BulkHelperOptions<never>): Partial<BulkOptions> {
  const { parameters } = topLevelEndpoint('bulk')
  const entries = Object.entries(given).filter(([, value]) => value !== undefined && value !== null)
  const isKnown = ([key]: [string, unknown]) =>
    isHelperOption(key) || parameters.includes(key) || key === 'querystring'
  const { concurrency } = given
  return {
    ...Object.fromEntries(entries.filter(isKnown)),
    querystring: {
      ...given.querystring,
      ...Object.fromEntries(entries.filter((entry) => !isKnown(entry))),
    },
    flushBytes: clamped(given.flushBytes, 1, MAX_BATCH_BYTES),
    flushInterval: clamped(given.flushInterval, 0),
    concurrency: concurrency === 'auto' ? concurrency : (clamped(concurrency, 1, 1000) ?? 5),
    retries: given.retries === Number.POSITIVE_INFINITY ? given.retries : clamped(given.retries, 0),
    wait: clamped(given.wait, 0),
  }
}

export function bulkHelper<Document>(
  client: object,
  options: BulkHelperOptions<Document>,
  requestOptions: RequestOptions = {},
): BulkRun {
  const adapter = adapterOf(client)
  const { dispatcher, variant } = adapter.shared
  const { onDocument, onFlush } = options
  let lineEnds = 0
  // The official helpers count no line ends, and a test may compare their statistics as a whole.
  const theirs = (stats: BulkStats) =>
    Object.defineProperties(
      { ...stats, bytes: Math.max(0, stats.bytes - lineEnds) },
      { settled: { enumerable: false }, skipped: { enumerable: stats.skipped > 0 } },
    )
  const counted = (choice: unknown) => {
    for (const { operation } of operationsIn(choice, checks, true))
      lineEnds += operation === 'delete' ? 1 : 2
    return choice
  }
  const own = {
    serverIds: true,
    ...lenientOptions(options as BulkHelperOptions<never>),
    onDocument(document) {
      const choice = onDocument(document)
      return isPromise(choice) ? choice.then(counted) : counted(choice)
    },
    onFlush: onFlush && ((stats) => onFlush(theirs(stats))),
  } as BulkOptions<Document>
  const documentIn = (line: string | undefined) => {
    try {
      return line === undefined
        ? variant.noDocument
        : parseJson(line, dispatcher.transport.options.bigInt)
    } catch {
      return line
    }
  }
  const refresh = (index: string) => {
    const context: CallContext = { helper: { isLoad: true, hasArrived: false } }
    return (client as Refreshes).indices.refresh(
      { index },
      { ...requestOptions, ...carrying(context) },
    )
  }
  const run = bulk(
    own,
    async (work) => {
      if (typeof onDocument !== 'function')
        checks.fail('bulk helper: the onDocument callback is required')
      return dispatcher.runLoad(adapter.settingsFor(requestOptions), (direct) =>
        work(helperRequester(client, direct, requestOptions, true)),
      )
    },
    { documentIn, refresh },
  )
  const helper = run.then(theirs, (error) => Promise.reject(adapter.translate(error))) as BulkRun
  helper.abort = () => {
    run.abort()
    return helper
  }
  return Object.defineProperty(helper, 'stats', { get: () => run.stats && theirs(run.stats) })
}
