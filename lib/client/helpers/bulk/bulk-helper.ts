// client.helpers.bulk: feeds a datasource to the ingester, and calls the program back.

import { Readable } from 'node:stream'
import { isNativeError, isPromise } from 'node:util/types'
import { topLevelEndpoint } from '../../../api/methods'
import { noteUnreadDrops } from '../../../calls/exit'
import { ask } from '../../../cluster/index-api'
import { INVALID_REQUEST } from '../../../cluster/server-errors'
import { VECTOR_FORMS, type VectorForm } from '../../../cluster/vector-fields'
import { Checks } from '../../../common/checks'
import {
  AbortError,
  ConfigurationError,
  InvalidRecordError,
  messageOf,
} from '../../../common/errors'
import { abridge, printable } from '../../../common/text'
import { now } from '../../../common/timers'
import type { Requester } from '../../../transport/request'
import { describeServerError } from '../../../transport/response'
import { type Batch, invalidRecord, type Rejection } from '../../../write/batch/batch'
import { BulkIngester } from '../../../write/bulk-ingester'
import { LongIdError } from '../../../write/encode/action-line'
import { IdGenerator, idPrefix } from '../../../write/encode/generated-ids'
import { RecordEncoder } from '../../../write/encode/record-encoder'
import { VectorEncoder } from '../../../write/encode/vector-encoder'
import { Settled } from '../../../write/settled'
import {
  BULK_DEFAULTS,
  type BulkOptions,
  type BulkRun,
  type BulkStats,
  type ChosenOperation,
  MAX_BATCH_BYTES,
  operationsIn,
} from './bulk-options'
import type { RecordTarget } from './byte-sources'
import { type Records, recordsOf } from './datasource'

const checks: Checks = new Checks(ConfigurationError)
const CALLBACKS = ['onDocument', 'onDrop', 'onSuccess', 'onFlush'] as const
const OWN_OPTIONS = [
  'datasource',
  ...CALLBACKS,
  ...Object.keys(BULK_DEFAULTS),
  'retries',
  'refreshOnCompletion',
  'serverIds',
  'vectors',
  'client',
]
const STOPPED = Symbol('stopped')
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
  refresh(index: string): Promise<unknown>
}

class Load<Document> {
  readonly #official: OfficialStyle | undefined
  readonly #options: BulkOptions<Document>
  readonly #requester: Requester
  readonly #records: Records
  readonly #ingester: BulkIngester<Document | undefined>
  readonly #encoder: RecordEncoder<Document | undefined>
  readonly #vectors: VectorEncoder
  readonly #keepsRecords: boolean
  /** The settled operations. A record may have several. */
  readonly #settled = new Settled()
  /** The first operation that is never going to be settled. */
  #firstUnsettled = Number.POSITIVE_INFINITY
  /** The numbers of the operations after which their record has a further one, less those that have been counted. */
  readonly #continued: number[] = []
  #continuedBefore = 0
  readonly #started = now()
  #adding: Promise<void> | undefined
  /** Gives up on the record for which an async onDocument is running. */
  #abandonChoice = () => {}
  #flushing: Promise<unknown> = Promise.resolve()
  #skipped = 0
  #mostSettled = 0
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
      flushBytes: setting('flushBytes', 1, MAX_BATCH_BYTES),
      flushInterval: setting('flushInterval', 0),
      concurrency:
        (options.concurrency ?? 'auto') === 'auto' ? 'auto' : setting('concurrency', 1, 1000),
      wait: setting('wait', 0),
      retries:
        options.retries === undefined || options.retries === Number.POSITIVE_INFINITY
          ? options.retries
          : checks.integer('retries', options.retries, 0),
      index: options.index,
      // Unless someone reads them, the server need not write out whole results.
      detail: options.onSuccess ? 'everything' : 'result',
      onOutage: official ? 'drop' : 'wait',
      idsAreNew: true,
      onBatch: (batch) => this.#report(batch),
    })
    this.#vectors = new VectorEncoder(requester, this.#vectorForm, this.#hasPipeline)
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
    const { leading } = this.#settled
    const operations = leading + this.#ingester.leadingStored(leading)
    // A batch's stored records count while it is on its way, and again once it has been reported.
    this.#mostSettled = Math.max(
      this.#mostSettled,
      operations - this.#continuedBefore - this.#continuedUpTo(operations),
    )
    const [{ totals }, skipped] = [this.#ingester, this.#skipped]
    return {
      ...totals,
      total: totals.total + skipped,
      skipped,
      settled: this.#mostSettled,
      time,
      aborted: this.#aborted,
    }
  }

  #continuedUpTo(end: number): number {
    const later = this.#continued.findIndex((operation) => operation >= end)
    return later < 0 ? this.#continued.length : later
  }

  /** The official helpers' callbacks get the documents as they were sent, which must then have their numbers. */
  get #vectorForm(): VectorForm {
    const { vectors = this.#official && this.#keepsRecords ? 'numbers' : 'auto' } = this.#options
    return VECTOR_FORMS.includes(vectors)
      ? vectors
      : checks.expected('vectors', `one of ${VECTOR_FORMS.join(', ')}`, vectors)
  }

  get #hasPipeline(): boolean {
    const { pipeline, querystring } = this.#options
    return (pipeline ?? querystring?.pipeline) !== undefined
  }

  abort(): void {
    this.#aborted = true
    this.#ingester.sender.endRetries()
    this.#stop()
  }

  async run(): Promise<BulkStats> {
    const { sender } = this.#ingester
    const { signal } = this.#requester.settings
    this.#requester.cutOff?.addEventListener('abort', () =>
      sender.giveUp(new AbortError('helpers.bulk was aborted, as its client was closed')),
    )
    if (this.#options.retries === Number.POSITIVE_INFINITY)
      this.#requester.closing?.addEventListener('abort', () =>
        sender.stopRetrying(
          new AbortError('helpers.bulk was waiting for the cluster when its client was closed'),
        ),
      )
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
    await this.#adding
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
      const { addFileRecords } = require('./byte-sources') as typeof import('./byte-sources')
      return addFileRecords(records.file, this.#recordTarget())
    }
    if ('documents' in records) {
      const { addIndexDocuments } = require('./byte-sources') as typeof import('./byte-sources')
      const stop = new AbortController()
      // The load then ends when the source has closed what it holds on its server.
      this.#onStop = () => stop.abort()
      return addIndexDocuments(records.documents, this.#recordTarget(), stop.signal)
    }
    if ('singles' in records) {
      for await (const record of records.singles) {
        const adding = this.#add(record as Document)
        if (adding) await adding
        if (ingester.wantsPause) await ingester.ready()
        if (this.#stopped) return
      }
      return
    }
    for await (const run of records.runs) {
      for (const record of run) {
        const adding = this.#add(record as Document)
        if (adding) await adding
        if (ingester.wantsPause) await ingester.ready()
        if (this.#stopped) return
      }
    }
  }

  #recordTarget(): RecordTarget {
    const { index, serverIds = false, onDocument } = this.#options
    // A reader cannot wait within a chunk, so records queue up behind an async onDocument.
    let earlier: Promise<void> | undefined
    const inOrder = (add: () => Promise<void> | undefined) => {
      const next = () => (this.#stopped ? undefined : add())
      earlier = earlier ? earlier.then(next) : next()
    }

    return {
      requester: this.#requester,
      ingester: this.#ingester as BulkIngester<unknown>,
      index,
      serverIds,
      vectors: this.#vectorForm,
      hasPipeline: this.#hasPipeline,
      keepsRecords: this.#keepsRecords,
      choose:
        onDocument &&
        ((record, written, own) => inOrder(() => this.#add(record as Document, written, own))),
      reject: (rejection) =>
        inOrder(() => void this.#ingester.reject(rejection as Rejection<Document>)),
      proceed: async () => {
        await earlier
        earlier = undefined
        await this.#ingester.ready()
        return !this.#stopped
      },
    }
  }

  /** A record from a file has a form in which it is `written`, and may have its `own` id. */
  #add(record: Document, written?: () => unknown, own?: object): Promise<void> | undefined {
    const { onDocument } = this.#options
    let choice: unknown
    try {
      if (this.#ended !== undefined)
        throw new InvalidRecordError('the source gave this record after the load had ended')
      choice = onDocument && this.#options.onDocument?.(record)
      if (!isPromise(choice))
        return this.#addChosen(
          onDocument ? this.#operationsIn(choice) : INDEX_IT,
          record,
          written,
          own,
        )
    } catch (error) {
      return void this.#failOn(record, error)
    }
    const choosing = new Promise((resolve, reject) => {
      this.#abandonChoice = () => resolve(STOPPED)
      choice.then(resolve, reject)
      if (this.#stopped) resolve(STOPPED)
    })
    this.#adding = choosing
      .then((chosen) =>
        chosen === STOPPED
          ? this.#reject(record, 'the load was stopped before onDocument had ended', true)
          : this.#addChosen(this.#operationsIn(chosen), record, written, own),
      )
      .catch((error) => this.#failOn(record, error))
    return this.#adding
  }

  #operationsIn(choice: unknown): ChosenOperation[] {
    return operationsIn(choice, checks, this.#official !== undefined)
  }

  /** A record that cannot be written is its own fault; a failing onDocument is the program's. */
  #failOn(record: Document, error: unknown): void {
    this.#reject(record, error, true)
    this.#fail(error)
  }

  #addChosen(
    operations: ChosenOperation[],
    record: Document,
    written?: () => unknown,
    own?: object,
  ): Promise<void> | undefined {
    const [first] = operations
    if (!first) {
      this.#skipped++
      return void this.#ingester.skip()
    }
    const mayHaveVectors = !written && this.#encoder.expectsLargeValues
    const asking =
      mayHaveVectors &&
      this.#vectors.prepare(first.target._index ?? this.#options.index, first.payload ?? record)
    if (!asking) return void this.#encode(operations, record, written, own)
    // The record has been read, so the load must not end before it is added.
    this.#adding = asking.then(() => this.#encode(operations, record))
    return this.#adding
  }

  #encode(
    operations: ChosenOperation[],
    record: Document,
    written?: () => unknown,
    own?: object,
  ): void {
    const { added } = this.#ingester
    for (let more = 1; more < operations.length && added <= this.#firstUnsettled; more++)
      this.#continued.push(added + more - 1)
    for (const { operation, target, payload, beside } of operations) {
      try {
        const given = written ? written() : record
        const stores = operation === 'index' || operation === 'create'
        const index = target._index ?? this.#options.index
        this.#encoder.add(
          operation,
          own ? { ...own, ...target } : target,
          given,
          stores
            ? this.#vectors.encode(
                index,
                payload === undefined ? given : payload,
                target.pipeline !== undefined,
              )
            : payload,
          this.#keepsRecords ? record : undefined,
          beside,
        )
      } catch (error) {
        this.#reject(record, error)
      }
    }
  }

  #reject(record: Document, error: unknown, retryable = false): void {
    // The refusal uses the server's own status and type, as programs match on them.
    const reason = messageOf(error)
    const asServer = error instanceof LongIdError && {
      status: 400,
      error: { type: INVALID_REQUEST, reason },
    }
    this.#ingester.reject(invalidRecord(record, reason, { retryable, ...asServer }))
  }

  async #report(batch: Batch<Document | undefined>): Promise<void> {
    const official = this.#official
    const { onSuccess, onDrop, onFlush } = this.#options
    const { first, records } = batch
    const pending: unknown[] = []
    let settled = records
    for (const [position, { retryable }] of batch.rejections)
      if (retryable) settled = Math.min(settled, position)
    const fail = (error: unknown) => {
      settled = 0
      this.#fail(error)
    }
    // One callback that throws must not keep the other records from being reported.
    const call = <Argument>(callback: (argument: Argument) => unknown, argument: Argument) => {
      try {
        const returned = callback(argument)
        if (isPromise(returned)) pending.push(returned.catch(fail))
      } catch (error) {
        fail(error)
      }
    }
    const reports: [position: number, report: () => void][] = []
    if (onSuccess)
      for (const { tag, position, item } of batch.results) {
        const document = (
          official ? official.documentIn(batch.lines(position)[1]) : tag
        ) as Document
        reports.push([position, () => call(onSuccess, { result: item as never, document })])
      }
    if (onDrop)
      for (const [
        position,
        { tag, action, text, retryable = false, ...facts },
      ] of batch.rejections) {
        const document = (official && action ? official.documentIn(text) : tag) as Document
        const dropped = { ...facts, retryable, document, operation: action && JSON.parse(action) }
        if (official)
          Object.defineProperties(dropped, {
            outcomeUnknown: { enumerable: facts.outcomeUnknown },
            retryable: { enumerable: false },
          })
        reports.push([position, () => call(onDrop, dropped)])
      }
    const [unheard] = onDrop ? [] : batch.rejections.values()
    if (unheard)
      noteUnreadDrops(
        batch.rejections.size,
        `helpers.bulk, which has no onDrop, met ${printable(abridge(describeServerError(unheard.error), 400))}`,
      )
    for (const [, report] of reports.sort(([a], [b]) => a - b)) report()
    // A dropped record is settled only once its program has taken care of it.
    if (pending.length > 0) await Promise.all(pending.splice(0))
    if (settled < records) this.#firstUnsettled = Math.min(this.#firstUnsettled, first + settled)
    if (first < this.#firstUnsettled) this.#settled.add([first, first + settled])
    this.#continuedBefore += this.#continued.splice(
      0,
      this.#continuedUpTo(this.#settled.leading),
    ).length
    if (!onFlush) return
    this.#flushing = this.#flushing.then(() => {
      call(onFlush, this.stats)
      return Promise.all(pending)
    })
    await this.#flushing
  }

  async #refresh(): Promise<void> {
    const { refreshOnCompletion: target } = this.#options
    if (!target || this.#requester.isServerless) return
    if (this.#official)
      return void (await this.#official.refresh(target === true ? '_all' : target))
    const path = target === true ? '/_refresh' : `/${encodeURIComponent(target)}/_refresh`
    await ask(this.#requester, 'POST', path)
  }

  #fail(error: unknown): void {
    this.#fault ??= { error }
    this.#stop()
  }

  #stop(): void {
    this.#stopped = true
    const { datasource } = this.#options
    if (datasource instanceof Readable) datasource.destroy()
    this.#abandonChoice()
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
