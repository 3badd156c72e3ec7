import { contextOf } from '../calls/transport-params'
import { adapterOf, BaseTransport, type TransportOptions } from '../clients/base-transport'
import { sniffThrough } from '../connections/sniffing'
import type { HeaderValues } from '../shared'
import { abortable, argumentsOf } from './calls'
import type {
  ApiError,
  ApiResponse,
  TransportRequestCallback,
  TransportRequestOptions,
  TransportRequestParams,
  TransportRequestPromise,
  TransportSniffOptions,
} from './types'
import { classes } from './variant'

export type Callback = (error: ApiError, result: ApiResponse) => void
type SniffCallback = (error: Error | null, hosts?: unknown[]) => void

/** Programs read and set these on the official class, where they then hold for later calls. */
const LIVE_OPTIONS = {
  headers: undefined,
  name: undefined,
  maxRetries: 3,
  requestTimeout: 30_000,
  compression: false,
  suggestCompression: false,
  context: null,
  opaqueIdPrefix: null,
  nodeSelector: undefined,
  generateRequestId: undefined,
  memoryCircuitBreaker: undefined,
}

export class Transport extends BaseTransport {
  declare headers: HeaderValues
  declare maxRetries: number
  declare requestTimeout: number
  declare compression: 'gzip' | false
  declare suggestCompression: boolean
  declare opaqueIdPrefix: string | null

  constructor(options: TransportOptions | object) {
    super(options, classes)
  }

  emit(event: string | symbol, ...values: unknown[]): boolean {
    return adapterOf(this).shared.events.emit(event, ...values)
  }

  request(
    params: TransportRequestParams,
    options?: TransportRequestOptions,
  ): TransportRequestPromise<ApiResponse>
  request(params: TransportRequestParams, callback: Callback): TransportRequestCallback
  request(
    params: TransportRequestParams,
    options?: TransportRequestOptions,
    callback?: Callback,
  ): TransportRequestCallback
  request(...values: unknown[]): unknown {
    const [params, options, callback] = argumentsOf<TransportRequestParams>(values)
    const context = contextOf(params, options)
    return abortable(callback, adapterOf(this).request(params, options, context), context)
  }

  sniff(options?: TransportSniffOptions | SniffCallback, callback?: SniffCallback): void {
    const [{ reason = 'default' }, done] =
      typeof options === 'function'
        ? [{}, options]
        : ([options ?? {}, callback] as [Partial<TransportSniffOptions>, SniffCallback?])
    void sniffThrough(this, adapterOf(this).shared, { reason }).then(([error, result]) =>
      done?.(error, result?.meta.sniff?.hosts),
    )
  }
}

for (const [name, usual] of Object.entries(LIVE_OPTIONS))
  Object.defineProperty(Transport.prototype, name, {
    configurable: true,
    get(this: Transport) {
      return Reflect.get(adapterOf(this)?.exposeOptions() ?? {}, name) ?? usual
    },
    set(this: Transport, value: unknown) {
      Reflect.set(adapterOf(this).exposeOptions(), name, value)
    },
  })
