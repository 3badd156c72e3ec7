// Turns a final reply into the value or the error that the caller sees.

import { isRecord } from '../common/checks'
import {
  type ClientError,
  ConnectionError,
  InvalidResponseError,
  ResponseError,
  ResponseTooLargeError,
  TimeoutError,
} from '../common/errors'
import { parseJson } from '../common/json'
import { abridge, excerpt } from '../common/text'
import { Failure, type Reply } from '../engine/wire'
import { type Auth, renewableIn, secretsOf } from './auth/sign-in'
import { parseHeaders, parseWarnings, redact } from './headers'
import type { Host } from './hosts/host-pool'
import { isWrite, label, type Request, type Settings } from './request'
import type { ResponseStream } from './response-stream'
import type { Transport } from './transport'

/** A response with all that came with it. */
export interface RawResponse<Body = unknown> {
  status: number
  /** The reply's headers, by their lower-case names. */
  headers: Record<string, string>
  body: Body
  /** The server's deprecation warnings. */
  warnings: string[]
  /** The URL of the host that answered. */
  host: string
  attempts: number
  /** The last attempt's wait for a slot or a back-off, and its time on the wire, in ms. */
  timings: { queued: number; transfer: number }
}

/** What must be known of the request to explain its final reply. */
export interface ReplyContext {
  readonly transport: Transport
  readonly request: Request
  readonly settings: Settings
  readonly host: Host | undefined
  readonly auth: Auth
  readonly retries: number
  /** True if an attempt may have been applied without our seeing its reply. */
  readonly inDoubt: boolean
  readonly isAborted: boolean
  /** True if the caller wants the status and the headers too. */
  readonly wantsRaw: boolean
}

const LOOPBACK = /^https?:\/\/(localhost|127\.[\d.]+|\[::1?\]|0\.0\.0\.0)(:|\/|$)/

export function isAccepted(
  { failure, status }: Reply,
  { request, settings }: Pick<ReplyContext, 'request' | 'settings'>,
): boolean {
  if (failure !== Failure.None) return false
  if (status >= 200 && status < 300) return true
  return settings.ignore.includes(status) || (status === 404 && request.method === 'HEAD')
}

/** The reply's text without credentials, as gateways can echo the request's headers. */
function safeText(reply: Reply, { request, settings, auth }: ReplyContext): string {
  return redact(reply.text, settings.headers.render(request, secretsOf(auth)))
}

function place({ request, host, retries }: ReplyContext): string {
  return `${label(request)} on ${host?.url}${retries > 0 ? `, after ${retries + 1} attempts` : ''}`
}

export function decodeBody(reply: Reply, context: ReplyContext): unknown {
  const { request, settings, transport } = context
  if (request.method === 'HEAD') return ''
  const succeeded = reply.status < 300
  const mustBeJson = succeeded && request.answersJson && !settings.headers.setsAccept
  if (reply.isJson || mustBeJson) {
    try {
      const parsed = request.parse
        ? request.parse(reply.body)
        : reply.json(transport.options.bigInt)
      const value = request.fillIn && reply.isMocked ? request.fillIn(parsed) : parsed
      return request.convert ? request.convert(value, reply.size) : value
    } catch {
      const { text } = reply
      if (!mustBeJson && (!succeeded || text === '')) return text
      throw notJson(reply, context)
    }
  }
  const type = parseHeaders(reply.head)['content-type'] ?? 'text/plain'
  if (succeeded && /^text\/html/i.test(type) && !settings.headers.setsAccept)
    throw notJson(reply, context)
  // A copy, so that the rest of the batch is neither exposed nor kept alive.
  return /^text\/|yaml|xml|ndjson/i.test(type) ? reply.text : Buffer.from(reply.body)
}

function notJson(reply: Reply, context: ReplyContext): ClientError {
  const start = excerpt(safeText(reply, context))
  return new InvalidResponseError(
    `The reply to ${place(context)} (status ${reply.status}) is ${start ? `not valid JSON. It starts: ${start}` : 'empty, where JSON was expected'}`,
    { host: context.host?.url, outcomeUnknown: isWrite(context.request) },
  )
}

export function rawResponse(reply: Reply, body: unknown, context: ReplyContext): RawResponse {
  const { head } = reply
  return {
    status: reply.status,
    headers: context.settings.asStream ? (body as ResponseStream).headers : parseHeaders(head),
    body,
    warnings: reply.hasWarning ? parseWarnings(head) : [],
    host: context.host?.url ?? '',
    attempts: context.retries + 1,
    timings: reply.timings,
  }
}

/** "type: reason", followed by the underlying cause where that says more. */
export function describeServerError(error: unknown): string {
  if (!isRecord(error)) return String(error)
  const summary = `${error.type}: ${error.reason}`
  const cause: unknown = (Array.isArray(error.root_cause) ? error.root_cause : [])
    .concat(error.caused_by)
    .find((one) => isRecord(one) && typeof one.reason === 'string' && !summary.includes(one.reason))
  return isRecord(cause) ? `${summary}, caused by ${cause.type}: ${cause.reason}` : summary
}

function responseError(reply: Reply, context: ReplyContext, item: unknown): ResponseError {
  let body = item
  if (body === undefined) {
    const text = safeText(reply, context)
    try {
      body = parseJson(text, context.transport.options.bigInt)
    } catch {
      body = text
    }
  }
  let detail = typeof body === 'string' ? excerpt(body) : ''
  if (isRecord(body)) {
    const missing = body.found === false || body.result === 'not_found'
    const said =
      body.error ?? body.message ?? body.Message ?? (missing ? 'the document was not found' : '')
    detail = abridge(describeServerError(said), 1000)
  }
  const hint = renewableIn(context.auth)?.explain(reply)
  return new ResponseError(
    `${hint ? `${hint}: ` : ''}${detail ? `${detail} ` : ''}(status ${reply.status} for ${place(context)})`,
    {
      status: reply.status,
      body,
      headers: parseHeaders(reply.head),
      host: context.host?.url,
      outcomeUnknown: context.inDoubt,
    },
  )
}

/** A hint for the failures that show http:// used on a TLS port, or the other way round. */
function schemeHint({ head }: Reply, { host }: ReplyContext): string {
  if (host?.url.startsWith('https:'))
    return /wrong version number|packet length too long/.test(head)
      ? '. If the port has no TLS, use http://'
      : ''
  const isSilent =
    host?.hasAnswered === false &&
    /Empty reply|HTTP\/0\.9|reset by peer|Weird server reply/i.test(head)
  return isSilent ? '. If the port expects TLS, use https://' : ''
}

/** `item` is the body, where the reply was cut from that of a merged request. */
export function errorFor(
  reply: Reply,
  context: ReplyContext,
  item: unknown,
  wasBlocked: boolean,
): ClientError {
  const details = { host: context.host?.url, outcomeUnknown: context.inDoubt, cause: reply.cause }
  switch (reply.failure) {
    case Failure.None:
      return responseError(reply, context, item)
    case Failure.Timeout: {
      const hint =
        wasBlocked && LOOPBACK.test(details.host ?? '')
          ? '. If the server runs in this thread, it cannot answer a blocking call: use client.promises'
          : ''
      const what = reply.sent
        ? `Request timeout of ${context.settings.requestTimeout} ms`
        : 'Connect timeout'
      return new TimeoutError(`${what} for ${place(context)}: ${reply.head}${hint}`, details)
    }
    case Failure.TooLarge: {
      const { maxResponseSize, maxCompressedSize, sizeLimit } = context.settings
      const other = maxCompressedSize ? `, or of ${maxCompressedSize} compressed ones` : ''
      return new ResponseTooLargeError(
        `The reply to ${place(context)} is larger than ${sizeLimit ?? `the limit of ${maxResponseSize} bytes${other}; setMaxResponseSize or the option maxResponseSize changes it`}`,
        details,
      )
    }
    case Failure.Truncated:
      return new ConnectionError(
        `The reply to ${place(context)} is truncated or damaged: ${reply.head}. It starts: ${excerpt(safeText(reply, context))}`,
        details,
      )
    case Failure.Certificate:
      return new ConnectionError(
        `Certificate not accepted for ${place(context)}: ${reply.head}${context.transport.options.channel.fingerprint ? '. Its chain must lead to the CA fingerprint' : ''}`,
        {
          ...details,
          certificate: true,
        },
      )
    default:
      return new ConnectionError(
        `Connection failed for ${place(context)}: ${reply.head}${schemeHint(reply, context)}`,
        details,
      )
  }
}

const streams = (): typeof import('./response-stream') => require('./response-stream')

/** How a request has ended. Its reply is decoded when it is first asked for. */
export class Outcome {
  /** The reply, until it has been decoded. */
  reply: Reply | undefined
  /** The error, once it is known. */
  error: unknown
  readonly #context: ReplyContext
  readonly #wasBlocked: boolean
  #isRejected: boolean
  /** The value. Before decoding, it is the body if that came already parsed, or as a stream. */
  #value: unknown

  /** Without a reply, `given` is the error. */
  constructor(context: ReplyContext, reply: Reply | undefined, given: unknown) {
    this.#context = context
    this.#wasBlocked = context.transport.engine.blocked
    this.#isRejected = !reply
    this.reply = reply
    if (reply)
      this.#value = reply.isPartial ? new (streams().TransferStream)(reply, context) : given
    else this.error = given
  }

  /** Whether the request has failed, as far as can be told without decoding the reply. */
  get failed(): boolean {
    const { reply } = this
    const { request, settings } = this.#context
    if (!reply) return this.#isRejected
    if (!isAccepted(reply, this.#context)) return true
    return !settings.asStream && reply.status < 300 && request.answersJson && !reply.isJson
  }

  response(): unknown {
    this.decode()
    if (this.#isRejected) throw this.error
    return this.#value
  }

  decode(): void {
    const [reply, context] = [this.reply, this.#context]
    if (!reply) return
    this.reply = undefined
    try {
      if (!isAccepted(reply, context)) throw errorFor(reply, context, this.#value, this.#wasBlocked)
      const { asStream } = context.settings
      const body =
        this.#value ?? (asStream ? streams().streamOfWhole(reply) : decodeBody(reply, context))
      if (context.wantsRaw) this.#value = rawResponse(reply, body, context)
      else this.#value = context.request.method === 'HEAD' && !asStream ? reply.status < 300 : body
    } catch (error) {
      this.error = error
      this.#isRejected = true
    }
  }
}
