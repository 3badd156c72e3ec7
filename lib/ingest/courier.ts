import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { isRecord } from '../common/checks'
import { ClientError, InvalidResponseError, messageOf, ResponseError } from '../common/errors'
import type { Connection, Request } from '../transport/request'
import { backOff, isUnavailable, retryAfter } from '../transport/retry'
import { type Batch, type ItemError, Trait } from './batch'
import { parseBulkReply } from './bulk-reply'
import { Throttle } from './throttle'

export interface CourierOptions {
  connection: Connection
  /** A bulk request, whose body is replaced for each batch. */
  template: Request
  concurrency: number
  /** Undefined for the default, which is less patient with a cluster that has never answered. */
  retries: number | undefined
  wait: number
  keepResults: boolean
  onRetry?(cause: string, pause: number): void
}

interface ItemResult {
  status: number
  result?: string
  error?: ItemError | string
}

type Item = Record<string, ItemResult | undefined>

/** Records to send again, and why. */
interface Setback {
  again: { position: number; status: number; error: ItemError }[]
  /** Set where the request failed as a whole. */
  cause?: ClientError
}

const DEFAULT_RETRIES = 8
const RETRIES_BEFORE_FIRST_ANSWER = 3
const PASSING_FAULTS = ['ESF_CONNECTION', 'ESF_TIMEOUT', 'ESF_INVALID_RESPONSE']
/** A 400 about the request's own parameters, for which no record is to blame. */
const ABOUT_PARAMETERS =
  /unrecognized parameter|Unknown value for refresh|cannot parse ActiveShardCount|setting \[timeout\]/

const resultOf = (item: Item | undefined) =>
  item?.index ?? item?.create ?? item?.update ?? item?.delete

function itemErrorOf(error: unknown): ItemError {
  if (error instanceof ResponseError && isRecord(error.body?.error) && error.type)
    return error.body.error
  const type = error instanceof ResponseError ? `http_${error.status}` : (error as Error)?.name
  return { type: type ?? 'Error', reason: messageOf(error) }
}

function mayBlameOneRecord(error: unknown): error is ResponseError {
  if (!(error instanceof ResponseError)) return false
  return (
    error.status === 413 ||
    (error.status === 400 && isRecord(error.body) && !ABOUT_PARAMETERS.test(error.message))
  )
}

function mayPass(error: unknown): error is ClientError {
  if (error instanceof ResponseError) return error.status === 429 || isUnavailable(error.status)
  return error instanceof ClientError && PASSING_FAULTS.includes(error.code)
}

/** Takes batches to the cluster until each of their records is stored or rejected. */
export class Courier<Tag> {
  readonly throttle: Throttle
  /** Records sent again, and updates that changed nothing. */
  readonly counts = { retry: 0, noop: 0 }
  /** Below the smallest body of ordinary records that was refused as too large. */
  largestBody = Number.POSITIVE_INFINITY
  readonly #options: CourierOptions
  readonly #failure = new AbortController()
  #everAnswered = false

  constructor(options: CourierOptions) {
    this.#options = options
    this.throttle = new Throttle(options.concurrency)
    setMaxListeners(0, this.#failure.signal)
  }

  /** Aborted, with the cause as its reason, once nothing more can be delivered. */
  get failure(): AbortSignal {
    return this.#failure.signal
  }

  giveUp(cause: unknown): void {
    this.#failure.abort(cause)
  }

  /** Never rejects. */
  async deliver(batch: Batch<Tag>): Promise<void> {
    await this.#deliver(
      batch,
      batch.starts.map((_, position) => position),
      0,
    )
  }

  async #deliver(batch: Batch<Tag>, first: number[], earlierRetries: number): Promise<void> {
    let positions = first
    for (let retries = earlierRetries; positions.length > 0; retries++) {
      let setback: Setback
      try {
        setback = this.#sort(batch, positions, await this.#post(batch, positions), retries > 0)
      } catch (error) {
        if (error instanceof ClientError && error.outcomeUnknown && error !== this.failure.reason)
          this.#doubt(batch, positions)
        if (!this.failure.aborted && mayBlameOneRecord(error))
          return this.#split(batch, positions, error, retries)
        if (this.failure.aborted || !mayPass(error))
          return this.#abandon(batch, positions, error, retries > 0)
        const fault = {
          status: error instanceof ResponseError ? error.status : 0,
          error: itemErrorOf(error),
        }
        setback = { again: positions.map((position) => ({ position, ...fault })), cause: error }
      }
      positions = await this.#prepareRetry(batch, setback, retries)
    }
  }

  async #post(batch: Batch<Tag>, positions: number[]): Promise<Item[]> {
    const { connection, template, keepResults } = this.#options
    await this.throttle.enter()
    const { era } = this.throttle
    let pushedBack = false
    try {
      this.failure.throwIfAborted()
      const reply = await connection.send(
        {
          ...template,
          body: batch.body(positions),
          parse: keepResults ? undefined : parseBulkReply,
        },
        { ...connection.settings, maxRetries: 0 },
      )
      const items = (isRecord(reply) && reply.items) as Item[]
      if (
        !Array.isArray(items) ||
        items.length !== positions.length ||
        !items.every((item) => typeof resultOf(item)?.status === 'number')
      ) {
        throw new InvalidResponseError(
          `The bulk reply does not have one result for each of the ${positions.length} operations`,
          { outcomeUnknown: true },
        )
      }
      this.#everAnswered = true
      pushedBack = items.some((item) => resultOf(item)?.status === 429)
      return items
    } catch (error) {
      this.#everAnswered ||= error instanceof ResponseError
      pushedBack = error instanceof ResponseError && error.status === 429
      throw error
    } finally {
      this.throttle.leave(era, pushedBack)
    }
  }

  /** Items come in the order of the operations, however many lines each of those has. */
  #sort(batch: Batch<Tag>, positions: number[], items: Item[], retried: boolean): Setback {
    const again: Setback['again'] = []
    positions.forEach((position, order) => {
      const item = items[order] as Item
      const { status, result, error: given } = resultOf(item) as ItemResult
      const applied = given === undefined && (status < 300 || (status === 404 && item.delete))
      if (applied || (status === 409 && item.create && batch.has(position, Trait.OwnId))) {
        batch.stored++
        if (result === 'noop') this.counts.noop++
        if (this.#options.keepResults)
          batch.results.push({ tag: batch.tags[position] as Tag, item })
        return
      }
      const error =
        typeof given === 'object' && given ? given : { type: `http_${status}`, reason: given }
      const collided = status === 409 && !item.update && batch.has(position, Trait.Unrepeatable)
      if (status >= 500 || collided) this.#doubt(batch, [position])
      if (status === 429 || isUnavailable(status)) again.push({ position, status, error })
      else this.#reject(batch, position, status, error, retried)
    })
    return { again }
  }

  /** Rejects what may not be repeated, waits, and returns the rest. */
  async #prepareRetry(
    batch: Batch<Tag>,
    { again, cause }: Setback,
    retries: number,
  ): Promise<number[]> {
    const {
      wait,
      onRetry,
      retries: allowed = this.#everAnswered ? DEFAULT_RETRIES : RETRIES_BEFORE_FIRST_ANSWER,
    } = this.#options
    const exhausted = retries >= allowed
    // A cluster that only says "later" is alive; one that stays silent ends the load.
    if (exhausted && cause && again[0]?.status !== 429) {
      this.#abandon(
        batch,
        again.map(({ position }) => position),
        cause,
        retries > 0,
      )
      return []
    }
    const positions: number[] = []
    for (const { position, status, error } of again) {
      const unsafe = batch.has(position, Trait.InDoubt) && batch.has(position, Trait.Unrepeatable)
      if (exhausted || unsafe) this.#reject(batch, position, status, error, retries > 0)
      else positions.push(position)
    }
    if (positions.length === 0) return positions
    this.counts.retry += positions.length
    const pause = Math.max(
      backOff(retries, wait),
      cause instanceof ResponseError ? retryAfter(cause.headers) : 0,
    )
    onRetry?.(cause?.message ?? `${again[0]?.error.type} for ${positions.length} records`, pause)
    await sleep(pause, undefined, { signal: this.failure }).catch(() => {})
    return positions
  }

  /** The server applied nothing, so halving finds the guilty record at no risk. */
  async #split(
    batch: Batch<Tag>,
    positions: number[],
    error: ResponseError,
    retries: number,
  ): Promise<void> {
    if (positions.length === 1) {
      this.#reject(batch, positions[0] as number, error.status, itemErrorOf(error), retries > 0)
      return
    }
    if (error.status === 413) {
      const sizes = positions.map((position) => batch.record(position).length)
      const total = sizes.reduce((sum, size) => sum + size)
      // One huge record is no reason to send the others in crumbs.
      if (sizes.every((size) => size < total / 4))
        this.largestBody = Math.min(this.largestBody, total / 2)
    }
    const half = positions.length >> 1
    await this.#deliver(batch, positions.slice(0, half), retries)
    await this.#deliver(batch, positions.slice(half), retries)
  }

  #doubt(batch: Batch<Tag>, positions: number[]): void {
    for (const position of positions)
      batch.traits[position] = (batch.traits[position] as number) | Trait.InDoubt
  }

  #abandon(batch: Batch<Tag>, positions: number[], cause: unknown, retried: boolean): void {
    this.giveUp(cause)
    batch.unfinished = true
    const status = cause instanceof ResponseError ? cause.status : 0
    const error = itemErrorOf(cause)
    for (const position of positions) this.#reject(batch, position, status, error, retried)
  }

  #reject(
    batch: Batch<Tag>,
    position: number,
    status: number,
    error: ItemError,
    retried: boolean,
  ): void {
    const [action, text] = batch.record(position).toString().split('\n')
    const outcomeUnknown = batch.has(position, Trait.InDoubt)
    batch.rejections.push({
      tag: batch.tags[position] as Tag,
      status,
      error,
      action,
      text: text || undefined,
      retried,
      outcomeUnknown,
    })
  }
}
