// The msearch helper of the two official clients.
import { clearTimeout, setTimeout, sleep } from '../../common/timers'
import { ConcurrencyLimit, FixedConcurrency } from '../../write/send/concurrency-limit'
import { clamped } from '../calls/call-settings'
import type { Result } from '../calls/result'
import type { ErrorClasses, OfficialError } from '../errors'
import type { UntypedJson } from '../shared'

export interface MsearchOptions {
  operations?: number
  flushInterval?: number
  concurrency?: number
  retries?: number
  wait?: number
  [parameter: string]: unknown
}

export type WithDocuments<Document, Body = UntypedJson> = Result<Body> & { documents: Document[] }

type Callback = (error: unknown, result: unknown) => void

/** Each entry point gives `search` its own types. */
interface Msearch extends Promise<void> {
  stop(error?: Error | null): void
  search(header: unknown, body: unknown, callback?: Callback): unknown
}

interface Search {
  lines: object[]
  resolve(result: unknown): void
  reject(error: unknown): void
}

export function withDocuments<Document>(result: Result): WithDocuments<Document> {
  const get = () => (result.body?.hits?.hits ?? []).map((hit: { _source: Document }) => hit._source)
  return Object.defineProperty(result, 'documents', {
    get,
    configurable: true,
  }) as WithDocuments<Document>
}

/** Gathers searches into _msearch requests. It settles once it is stopped and all are answered. */
export function msearch(
  send: (params: object) => Promise<Result>,
  { ResponseError, ConfigurationError }: ErrorClasses,
  {
    operations = 5,
    flushInterval = 500,
    concurrency = 5,
    retries = 3,
    wait = 5000,
    ...params
  }: MsearchOptions,
): Msearch {
  const limit = new ConcurrencyLimit(new FixedConcurrency(clamped(concurrency, 1) ?? 5))
  const running = new Set<Promise<void>>()
  const waiting: Search[] = []
  let timer: NodeJS.Timeout | undefined
  let stopped: { error: Error | null } | undefined

  const answer = async (searches: Search[], retriesLeft: number): Promise<void> => {
    const whole = await send({ ...params, body: searches.flatMap(({ lines }) => lines) })
    const again = searches.filter((search, position) => {
      const result = withDocuments({ ...whole, body: whole.body.responses[position] })
      if (result.body.status === 429 && retriesLeft > 0) return true
      if (result.body.status >= 400) search.reject(new ResponseError(result))
      else search.resolve(result)
      return false
    })
    if (again.length > 0) await sleep(wait).then(() => answer(again, retriesLeft - 1))
  }
  const flush = () => {
    clearTimeout(timer)
    const searches = waiting.splice(0)
    if (searches.length === 0) return
    const run = async () => {
      const release = await limit.acquire()
      await answer(searches, retries).catch((error: OfficialError) => {
        if (error?.meta) withDocuments(error.meta)
        for (const { reject } of searches) reject(error)
      })
      release()
      running.delete(promise)
    }
    const promise = run()
    running.add(promise)
  }
  const search = (header: unknown, body: unknown) =>
    new Promise((resolve, reject) => {
      if (stopped)
        throw stopped.error ?? new ConfigurationError('The msearch processor has been stopped')
      for (const [name, part] of Object.entries({ header, body }))
        if (typeof part !== 'object' || part === null || Array.isArray(part))
          throw new ConfigurationError(`The ${name} should be an object`)
      if (waiting.push({ lines: [header, body] as object[], resolve, reject }) === 1)
        timer = setTimeout(flush, flushInterval)
      if (waiting.length >= operations) flush()
    })

  let finish = () => {}
  const done = new Promise<void>((resolve) => {
    finish = resolve
  }).then(async () => {
    await Promise.all(running)
    if (stopped?.error) throw stopped.error
  })
  return Object.assign(done, {
    stop(error: Error | null = null) {
      stopped ??= { error }
      flush()
      finish()
    },
    search(header: unknown, body: unknown, callback?: Callback) {
      if (!callback) return search(header, body)
      return void search(header, body).then(
        (result) => callback(null, result),
        (error) => callback(error, error?.meta ?? {}),
      )
    },
  })
}
