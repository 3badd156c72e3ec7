// Sends what a Connection subclass passes on to its base class: one attempt, on the addon.
import { rawRequest } from '../api/raw-request'
import { checks } from '../api/values'
import type { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import type { Dispatcher } from '../client/dispatcher'
import type { AwsIdentity } from '../engine/addon'
import { Failure, type MockReply } from '../engine/wire'
import type { Auth } from '../transport/auth'
import { Exchange } from '../transport/exchange'
import { HeaderSet } from '../transport/headers'
import { type ResponseStream, streamOfWhole } from '../transport/response-stream'
import type { BaseConnection, ConnectionRequestParams } from './base-connection'
import { sendableHeaders } from './call-settings'
import type { ErrorClasses } from './errors'

/** On the params, where the request is to be signed for AWS. A function hides the keys from inspection. */
export const IDENTITY = Symbol('identity')
export type SignedParams = ConnectionRequestParams & { [IDENTITY]?(): AwsIdentity }

export interface AttemptLimits {
  timeout?: number | null
  maxResponseSize?: number
  signal?: AbortSignal
}

export const networkOf = new WeakMap<object, Network>()
/** What the errors that a Network has thrown say of their attempts. */
export const failureOf = new WeakMap<object, MockReply>()

class SingleAttempt extends Exchange {
  onEnd = () => {}

  protected onSettled(): void {
    this.onEnd()
  }
}

/** A signature may cover a length of 0, which libcurl would not send by itself. */
function headersFor(given: Record<string, unknown>, bodySize: number): HeaderSet {
  const headers = new HeaderSet().with(sendableHeaders(given), checks)
  if (!Object.keys(given).some((name) => /^content-length$/i.test(name))) return headers
  return new HeaderSet(new Map([...headers.entries, ['content-length', String(bodySize)]]))
}

export class Network {
  isUsed = false
  readonly #makeBuilder: () => ClientBuilder
  readonly #errors: ErrorClasses
  readonly #dispatchers = new Map<string, Dispatcher>()
  readonly #signers = new WeakMap<AwsIdentity, Auth>()
  #builder: ClientBuilder | undefined

  constructor(makeBuilder: () => ClientBuilder, errors: ErrorClasses) {
    this.#makeBuilder = makeBuilder
    this.#errors = errors
  }

  async send(
    connection: BaseConnection,
    params: SignedParams,
    limits: AttemptLimits,
  ): Promise<ResponseStream> {
    this.isUsed = true
    const { protocol, hostname, port, method, path, headers } = connection.buildRequestObject(
      params,
      limits,
    )
    const host = hostname.includes(':') ? `[${hostname}]` : hostname
    const dispatcher = this.#dispatcherFor(`${protocol}//${host}${port ? `:${port}` : ''}`)
    const body = params.body ? Buffer.from(params.body) : undefined
    const { timeout, maxResponseSize, signal } = limits
    const settings = {
      ...dispatcher.settingsWith({
        maxRetries: 0,
        requestTimeout: timeout ?? 0,
        maxResponseSize,
        signal,
      }),
      headers: headersFor(headers, body?.length ?? 0),
      auth: this.#signerFor(params[IDENTITY]?.(), dispatcher),
    }
    const attempt = new SingleAttempt(
      dispatcher.transport,
      { ...rawRequest.request({ method, path }), body },
      settings,
    )
    await new Promise<void>((resolve) => {
      attempt.onEnd = resolve
      attempt.watchSignal()
      attempt.send()
    })
    const { reply } = attempt
    if (attempt.isAborted) throw new this.#errors.RequestAbortedError('Request aborted')
    if (!reply) throw attempt.response()
    if (!reply.failure) return streamOfWhole(reply)
    const { failure, head, sent } = reply
    const error = new this.#errors[
      failure === Failure.Timeout ? 'TimeoutError' : 'ConnectionError'
    ](head)
    failureOf.set(error, { failure, head, sent, status: 0, body: Buffer.alloc(0) })
    throw error
  }

  close(): void {
    for (const { transport } of this.#dispatchers.values()) transport.close()
  }

  #dispatcherFor(origin: string): Dispatcher {
    this.#builder ??= this.#makeBuilder()
    const dispatcher =
      this.#dispatchers.get(origin) ?? dispatcherOf(this.#builder.setHosts(origin).build())
    this.#dispatchers.set(origin, dispatcher)
    return dispatcher
  }

  #signerFor(identity: AwsIdentity | undefined, { transport }: Dispatcher): Auth | undefined {
    if (!identity) return undefined
    const { region, service } = identity
    const auth =
      this.#signers.get(identity) ??
      transport.authFrom({ scope: { region, service }, secret: { ...identity } })
    this.#signers.set(identity, auth)
    return auth
  }
}

/** For the `request` of the two base classes. */
export function sendFrom(
  connection: BaseConnection,
  params: SignedParams,
  limits: AttemptLimits,
  errors: ErrorClasses,
): Promise<ResponseStream> {
  return (
    networkOf.get(connection)?.send(connection, params, limits) ??
    Promise.reject(
      new errors.ConfigurationError(
        'A Connection cannot stand alone here. Give its class to a Client, as the option Connection',
      ),
    )
  )
}
