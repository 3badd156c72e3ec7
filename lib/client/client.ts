import { defineApi, defineLazy, defineMembers, type Invoke } from '../api/methods'
import { checks } from '../api/values'
import type { BlockingApi, PromiseApi } from '../generated/methods'
import type { ClientStats } from '../telemetry/events'
import type { Requester } from '../transport/request'
import type {
  FutureArray,
  FutureCall,
  FutureFlag,
  Options,
  PlainCall,
  PlainOptions,
  RawRequest,
  RawResponse,
  ResponseStream,
  StreamCall,
  StreamOptions,
  VerboseCall,
  VerboseFutureCall,
  VerboseOptions,
} from './call-options'
import { type Auth, authSourceOf } from './credentials'
import type { Dispatcher } from './dispatcher'
import type { Helpers } from './helpers/helpers'
import type { TypedClient, TypedPromiseClient } from './typed/typed-client'

/** The defaults of a child's calls, on top of its parent's. */
export interface ChildOptions extends Options {
  /** The child's name in events. */
  name?: string
  auth?: Auth
}

export interface CloseOptions {
  /** After this many ms, what is still running is aborted. Default: no limit. */
  timeout?: number
}

/** A client whose calls block, or return futures. */
export interface Client extends BlockingApi {
  [Symbol.dispose](): void
  [Symbol.asyncDispose](): Promise<void>
  /** The same methods, returning promises and never blocking. Use these in a server. */
  readonly promises: PromiseClient
  readonly helpers: Helpers
  /** Reaches any endpoint, by its method and path. */
  request<Response = unknown>(params: RawRequest & PlainCall, options?: PlainOptions): Response
  request<Response = unknown>(
    params: RawRequest & VerboseCall,
    options?: Options,
  ): RawResponse<Response>
  request<Response = unknown>(
    params: RawRequest & PlainCall,
    options: VerboseOptions,
  ): RawResponse<Response>
  request<Response = unknown, F extends FutureFlag = FutureFlag>(
    params: RawRequest & FutureCall<F>,
    options?: Options,
  ): FutureArray<Response>
  request<Response = unknown, F extends FutureFlag = FutureFlag>(
    params: RawRequest & VerboseFutureCall<F>,
    options?: Options,
  ): FutureArray<RawResponse<Response>>
  request<Response = unknown>(params: RawRequest & PlainCall, options?: PlainOptions): Response
  /** A client that shares the connections, with other defaults or credentials. */
  child(options?: ChildOptions): Client
  /** The same client, with types that follow each request. `Indices` gives the document of each index. */
  typed<Indices>(): TypedClient<Indices>

  /** What is in flight and waiting just now, and how the hosts are. */
  stats(): ClientStats
  /** Sends what waits, and blocks until it is done. */
  flush(): void
  /** Flushes, then gives back the connections. Later calls throw. */
  close(): void
}

/** A client whose calls never block. */
export interface PromiseClient extends PromiseApi {
  [Symbol.asyncDispose](): Promise<void>
  readonly helpers: Helpers
  /** Reaches any endpoint, by its method and path. */
  request(params: RawRequest & StreamCall, options?: Options): Promise<ResponseStream>
  request(params: RawRequest, options: StreamOptions): Promise<ResponseStream>
  request<Response = unknown>(
    params: RawRequest & PlainCall,
    options?: PlainOptions,
  ): Promise<Response>
  request<Response = unknown>(
    params: RawRequest & VerboseCall,
    options?: Options,
  ): Promise<RawResponse<Response>>
  request<Response = unknown>(
    params: RawRequest,
    options: VerboseOptions,
  ): Promise<RawResponse<Response>>
  request<Response = unknown>(
    params: RawRequest & PlainCall,
    options?: PlainOptions,
  ): Promise<Response>
  /** A client that shares the connections, with other defaults or credentials. */
  child(options?: ChildOptions): PromiseClient
  /** The same client, with types that follow each request. `Indices` gives the document of each index. */
  typed<Indices>(): TypedPromiseClient<Indices>

  /** What is in flight and waiting just now, and how the hosts are. */
  stats(): ClientStats
  /** Sends what waits, and resolves when it is done. */
  flush(): Promise<void>
  /** Flushes, then gives back the connections. Later calls reject. */
  close(options?: CloseOptions): Promise<void>
}

// Kept outside the clients, so that inspecting one cannot reach its credentials.
const dispatchers = new WeakMap<object, Dispatcher>()

/** @internal */
export const dispatcherOf = (client: object) => dispatchers.get(client) as Dispatcher

const requesters = new WeakMap<object, () => Requester>()

/** @internal Lets readIndex take a client of any shape. */
export function registerClient(client: object, requester: () => Requester): void {
  requesters.set(client, requester)
}

/** @internal */
export const requesterOf = (client: object) => requesters.get(client)?.()

/** Empty classes, so that console.log shows a client with its name. */
const NAMED = { Client: class Client {}, PromiseClient: class PromiseClient {} }

function newClient(
  name: keyof typeof NAMED,
  dispatcher: Dispatcher,
  invoke: Invoke,
  members: object,
): object {
  const client = new NAMED[name]()
  registerClient(client, () => dispatcher.requesterFor(undefined))
  defineApi(client, invoke)
  defineMembers(client, [
    ...Object.entries(members),
    ['typed', () => client],
    ['stats', () => dispatcher.stats()],
    [Symbol.asyncDispose, () => dispatcher.closeAsync()],
  ])
  defineLazy(client, 'helpers', () =>
    (require('./helpers/helpers') as typeof import('./helpers/helpers')).createHelpers(dispatcher),
  )
  return client
}

function childOf(parent: Dispatcher, given: unknown = {}): Client {
  const { name, auth, ...options } = checks.record('child', given)
  const keys = ['username', 'password', 'apiKey', 'bearer']
  const source =
    auth === undefined
      ? undefined
      : authSourceOf(
          checks.record('child: auth', auth, keys),
          ['apiKey', 'bearer', 'basic'],
          undefined,
          false,
        )
  // A child that was meant to sign in by itself must not fall back to its parent's rights.
  if (source === '') checks.fail('child: auth needs a username, an apiKey or a bearer')
  return createClient(
    parent.child(options, source, name === undefined ? name : checks.text('child: name', name)),
  )
}

/** @internal */
export function createClient(dispatcher: Dispatcher): Client {
  const client = newClient('Client', dispatcher, dispatcher.call, {
    flush: () => dispatcher.flush(),
    close: () => dispatcher.close(),
    child: (options: unknown) => childOf(dispatcher, options),
  })
  defineMembers(client, [[Symbol.dispose, () => dispatcher.close()]])
  defineLazy(client, 'promises', () =>
    newClient('PromiseClient', dispatcher, dispatcher.promise, {
      flush: () => dispatcher.flushAsync(),
      close: (options: unknown) => dispatcher.closeAsync(options),
      child: (options: unknown) => childOf(dispatcher, options).promises,
    }),
  )
  dispatchers.set(client, dispatcher)
  return client as Client
}
