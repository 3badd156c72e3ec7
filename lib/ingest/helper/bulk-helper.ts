// client.helpers.bulk: feeds a datasource to the ingester, and calls the program back.

import { Readable } from 'node:stream'
import { isNativeError, isPromise } from 'node:util/types'
import { topLevelEndpoint } from '../../api/methods'
import { rawRequest } from '../../api/raw-request'
import { Checks } from '../../common/checks'
import { AbortError, ConfigurationError, messageOf } from '../../common/errors'
import { now } from '../../common/timers'
import { INVALID_REQUEST } from '../../transport/partial-bulk'
import type { Requester } from '../../transport/request'
import type { Batch } from '../batch/batch'
import { BulkIngester } from '../bulk-ingester'
import { LongIdError } from '../encode/action-line'
import { IdGenerator, idPrefix } from '../encode/generated-ids'
import { RecordEncoder } from '../encode/record-encoder'
import {
  BULK_DEFAULTS,
  type BulkOptions,
  type BulkRun,
  type BulkStats,
  LARGEST_BATCH,
} from './bulk-options'
import { type ChosenOperation, operationsIn } from './chosen-operations'
import { type Records, recordsOf } from './datasource'
import type { RecordTarget } from './record-target'

const checks: Checks = new Checks(ConfigurationError)
const CALLBACKS = ['onDocument', 'onDrop', 'onSuccess', 'onFlush'] as const
const OWN_OPTIONS = [
  'datasource',
  ...CALLBACKS,
  ...Object.keys(BULK_DEFAULTS),
  'retries',
  'refreshOnCompletion',
  'serverIds',
  'client',
]
const INDEX_IT: ChosenOperation[] = [{ operation: 'index', target: {}, payload: undefined }]

/** The options that are not parameters of the bulk endpoint. */
export const isHelperOption = (key: string) => OWN_OPTIONS.includes(key)

function templateFor<Document>(options: BulkOptions<Document>) {
  const endpoint = topLevelEndpoint('bulk')
  const params = endpoint.parameters.filter(
    (key) => !['body', 'operations', 'filter_path'].includes(key),
  )
  checks.record('helpers.bulk', options, [...OWN_OPTIONS, ...params, 'querystring'])
  const given = Object.entries(options).filter(([key]) => !OWN_OPTIONS.includes(key))
  return endpoint.request({ ...Object.fromEntries(given), body: '\n' })
}

/** How the official clients' helpers differ. A refusal of single records never ends their load. */
export interface OfficialStyle {
  /** What the callbacks get in place of the record, from the line that was sent after its action. */
  documentIn(line: string | undefined): unknown
}

class Load<Document> {
  readonly #official: OfficialStyle | undefined
  readonly #options: BulkOptions<Document>
  readonly #requester: Requester
  readonly #records: Records
  readonly #ingester: BulkIngester<Document | undefined>
  readonly #encoder: RecordEncoder<Document | undefined>
  readonly #keepsRecords: boolean
  readonly #started = now()
  #ended: number | undefined
  #aborted = false
  #stopped = false
  #onStop = () => {}
  /** The first error of a callback or of the source. */
  #fault: { error: unknown } | undefined

  constructor(
    options: BulkOptions<Document>,
    requester: Requester,
    official: OfficialStyle | undefined,
  ) {
    const template = templateFor(options)
    for (const name of CALLBACKS) {
      if (options[name] !== undefined && typeof options[name] !== 'function')
        checks.expected(name, 'a function', options[name])
    }
    if (!options.onDocument && options.index === undefined)
      checks.fail('helpers.bulk needs onDocument or index')
    const setting = (name: keyof typeof BULK_DEFAULTS, least: number, most?: number) =>
      checks.integer(name, options[name] ?? BULK_DEFAULTS[name], least, most)
    this.#options = options
    this.#official = official
    this.#requester = requester
    this.#records = recordsOf(options.datasource, checks)
    this.#keepsRecords = Boolean(options.onDrop || options.onSuccess)
    this.#ingester = new BulkIngester({
      requester,
      template,
      flushBytes: setting('flushBytes', 1, LARGEST_BATCH),
      flushInterval: setting('flushInterval', 0),
      concurrency:
        (options.concurrency ?? 'auto') === 'auto' ? 'auto' : setting('concurrency', 1, 1000),
      wait: setting('wait', 0),
      retries:
        options.retries === undefined ? undefined : checks.integer('retries', options.retries, 0),
      index: options.index,
      // Unless someone reads them, the server need not write out whole results.
      detail: options.onSuccess ? 'everything' : 'result',
      // Nothing can be resumed here, and a program may go on feeding it when a block has passed.
      endsAt: (condition) => !official && condition !== 'overload' && condition.about === 'cluster',
      idsAreNew: true,
      onBatch: (batch) => this.#report(batch),
    })
    const ids = new IdGenerator(idPrefix())
    let ordinal = 0
    const serverIds = checks.boolean('serverIds', options.serverIds ?? false)
    this.#encoder = new RecordEncoder(
      this.#ingester,
      serverIds ? undefined : () => ids.for(ordinal++),
    )
  }

  get stats(): BulkStats {
    const time = Math.round((this.#ended ?? now()) - this.#started)
    return { ...this.#ingester.totals, time, aborted: this.#aborted }
  }

  abort(): void {
    this.#aborted = true
    this.#stop()
  }

  async run(): Promise<BulkStats> {
    const { sender } = this.#ingester
    const { signal } = this.#requester.settings
    const giveUp = () =>
      sender.giveUp(new AbortError('helpers.bulk was aborted', { cause: signal?.reason }))
    sender.failure.addEventListener('abort', () => this.#stop())
    signal?.addEventListener('abort', giveUp)
    if (signal?.aborted) giveUp()

    // A source may be waiting for a record that never comes, so its end is not awaited after a stop.
    await new Promise<void>((done) => {
      this.#onStop = done
      // Callbacks may refer to the returned promise, so none runs before it exists.
      Promise.resolve()
        .then(() => this.#read())
        .catch((error) => this.#stopped || this.#fail(error))
        .then(() => done())
    })
    await this.#ingester.finish()
    signal?.removeEventListener('abort', giveUp)
    try {
      if (this.#fault) throw this.#fault.error
      if (sender.failure.aborted) throw sender.failure.reason
      await this.#refresh()
    } catch (error) {
      if (isNativeError(error)) Reflect.set(error, 'stats', this.stats)
      throw error
    } finally {
      this.#ended = now()
    }
    return this.stats
  }

  async #read(): Promise<void> {
    const records = this.#records
    const ingester = this.#ingester
    if (this.#stopped) return
    if ('file' in records) {
      const { addFileRecords } = require('./file-source') as typeof import('./file-source')
      return addFileRecords(records.file, this.#recordTarget())
    }
    if ('documents' in records) {
      const { addIndexDocuments } = require('./index-source') as typeof import('./index-source')
      const stop = new AbortController()
      // The load then ends when the source has closed what it holds on its server.
      this.#onStop = () => stop.abort()
      return addIndexDocuments(records.documents, this.#recordTarget(), stop.signal)
    }
    if ('singles' in records) {
      for await (const record of records.singles) {
        this.#add(record as Document)
        if (ingester.wantsPause) await ingester.ready()
        if (this.#stopped) return
      }
      return
    }
    for await (const run of records.runs) {
      for (const record of run) {
        this.#add(record as Document)
        if (ingester.wantsPause) await ingester.ready()
        if (this.#stopped) return
      }
    }
  }

  #recordTarget(): RecordTarget {
    const { index, serverIds = false, onDocument } = this.#options
    return {
      requester: this.#requester,
      ingester: this.#ingester as BulkIngester<unknown>,
      index,
      serverIds,
      keepsRecords: this.#keepsRecords,
      choose:
        onDocument &&
        ((record, written, own) => this.#stopped || this.#add(record as Document, written, own)),
      proceed: async () => {
        await this.#ingester.ready()
        return !this.#stopped
      },
    }
  }

  /** A record from a file has a form in which it is `written`, and may have its `own` id. */
  #add(record: Document, written?: () => unknown, own?: object): void {
    let operations: ChosenOperation[]
    try {
      if (this.#ended !== undefined)
        throw new Error('the source gave this record after the load had ended')
      const options = this.#options
      operations = options.onDocument
        ? operationsIn(options.onDocument(record), checks, this.#official !== undefined)
        : INDEX_IT
    } catch (error) {
      // A record that cannot be written is its own fault; a failing onDocument is the program's.
      this.#reject(record, error)
      this.#fail(error)
      return
    }
    for (const { operation, target, payload, beside } of operations) {
      try {
        this.#encoder.add(
          operation,
          own ? { ...own, ...target } : target,
          written ? written() : record,
          payload,
          this.#keepsRecords ? record : undefined,
          beside,
        )
      } catch (error) {
        this.#reject(record, error)
      }
    }
  }

  #reject(record: Document, error: unknown): void {
    // Programs know this refusal as the server words it.
    const [status, type] =
      error instanceof LongIdError ? [400, INVALID_REQUEST] : [0, 'invalid_record']
    this.#ingester.reject({
      tag: record,
      status,
      error: { type, reason: messageOf(error) },
      retried: false,
      outcomeUnknown: false,
    })
  }

  async #report(batch: Batch<Document | undefined>): Promise<void> {
    const official = this.#official
    const { onSuccess, onDrop, onFlush } = this.#options
    const pending: unknown[] = []
    // One callback that throws must not keep the other records from being reported.
    const call = <Argument>(callback: (argument: Argument) => unknown, argument: Argument) => {
      try {
        const returned = callback(argument)
        if (isPromise(returned)) pending.push(returned.catch((error) => this.#fail(error)))
      } catch (error) {
        this.#fail(error)
      }
    }
    for (const { tag, position, item } of batch.results) {
      const document = official ? official.documentIn(batch.lines(position)[1]) : tag
      if (onSuccess) call(onSuccess, { result: item as never, document: document as Document })
    }
    for (const { tag, action, text, ...facts } of batch.rejections.values()) {
      if (onDrop)
        call(onDrop, {
          ...facts,
          document: (official && action ? official.documentIn(text) : tag) as Document,
          operation: action && JSON.parse(action),
        })
    }
    if (onFlush) call(onFlush, this.stats)
    await Promise.all(pending)
  }

  async #refresh(): Promise<void> {
    const { refreshOnCompletion: target } = this.#options
    if (!target || this.#requester.isServerless) return
    const path = target === true ? '/_refresh' : `/${encodeURIComponent(target)}/_refresh`
    const request = rawRequest.request({ method: 'POST', path })
    await this.#requester.send(request, this.#requester.settings)
  }

  #fail(error: unknown): void {
    this.#fault ??= { error }
    this.#stop()
  }

  #stop(): void {
    this.#stopped = true
    const { datasource } = this.#options
    if (datasource instanceof Readable) datasource.destroy()
    this.#onStop()
  }
}

export function bulk<Document>(
  options: BulkOptions<Document>,
  connect: (work: (requester: Requester) => Promise<BulkStats>) => Promise<BulkStats>,
  official?: OfficialStyle,
): BulkRun {
  let load: Load<Document> | undefined
  const start = async () => {
    checks.record('helpers.bulk', options)
    return connect((requester) => {
      load = new Load(options, requester, official)
      return load.run()
    })
  }
  const run = start() as BulkRun
  run.abort = () => {
    load?.abort()
    return run
  }
  return Object.defineProperty(run, 'stats', { get: () => load?.stats })
}
