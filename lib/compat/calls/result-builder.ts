// Fills in the result object that events, errors and `meta: true` give.

import type { Job } from '../../calls/job'
import type { Reply } from '../../engine/wire'
import { parseHeaders } from '../../transport/headers'
import type { TransportSettings } from '../clients/options'
import type { ConnectionPool } from '../connections/connection-pool'
import type { HeaderValues } from '../open-types'
import type { ClientVariant } from '../variant'
import type { RedactionOptions, RequestOptions, RequestParams, Result } from './result'

const WARNING = /\d{3} \S+ "(?:[^"\\]|\\.)*"(?: "[^"]*")?/g
const SECRET = /authorization|key|token|secret|cookie|password/i

/** Headers can hold credentials, and results end up in logs. */
export function withoutSecrets(
  headers: Iterable<[string, unknown]>,
  redaction?: RedactionOptions,
): HeaderValues {
  const named = redaction?.additionalKeys?.map((key) => key.toLowerCase())
  const isSecret = (name: string) =>
    redaction?.type === 'remove' || SECRET.test(name) || named?.includes(name.toLowerCase())
  return Object.fromEntries(
    Array.from(headers, ([name, value]) => [name, isSecret(name) ? '[redacted]' : value]),
  )
}

export class ResultBuilder {
  readonly #variant: ClientVariant
  readonly #pool: ConnectionPool
  readonly #firstHost: string
  readonly #options: TransportSettings
  #lastId = 0
  #lastHead = ''
  #lastHeaders: Record<string, string> = {}

  constructor(
    variant: ClientVariant,
    pool: ConnectionPool,
    firstHost: string,
    options: TransportSettings,
  ) {
    this.#variant = variant
    this.#pool = pool
    this.#firstHost = firstHost
    this.#options = options
  }

  /** The result object as it is before any reply has come. */
  start(params: RequestParams, given: RequestOptions): Result {
    const { context, generateRequestId, name = this.#variant.name, redaction } = this.#options
    const id = given.id ?? (generateRequestId ? generateRequestId(params, given) : ++this.#lastId)
    const options = given.headers
      ? {
          ...given,
          headers: withoutSecrets(Object.entries(given.headers), given.redaction ?? redaction),
        }
      : given
    const result = this.#variant.emptyResult() as Result
    result.meta = {
      context:
        context && given.context
          ? { ...context, ...given.context }
          : (given.context ?? context ?? null),
      name,
      request: { params, options, id },
      connection: this.#pool.connectionTo(this.#firstHost),
      attempts: 0,
      aborted: false,
    }
    return result
  }

  finish(result: Result, job: Job, reply: Reply | undefined): Result {
    if (reply && !reply.failure) {
      result.statusCode = reply.status
      result.headers = this.#headersIn(reply.head)
      if (reply.hasWarning) result.warnings = result.headers.warning.match(WARNING)
    }
    result.meta.attempts = job.retries
    result.meta.connection = job.host ? this.#pool.connectionTo(job.host.url) : null
    return result
  }

  /** Parses a reply's headers. The last result is cached, as most replies repeat it. */
  #headersIn(head: string): Record<string, string> {
    if (head !== this.#lastHead) this.#lastHeaders = parseHeaders(head)
    this.#lastHead = head
    return { ...this.#lastHeaders }
  }
}
