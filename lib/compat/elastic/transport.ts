import { EventEmitter } from 'node:events'
import { adapterOf, BaseTransport, type TransportOptions } from '../clients/base-transport'
import { sniffThrough } from '../connections/sniffing'
import type { CallbackError, UntypedJson } from '../shared'
import type {
  DiagnosticResult,
  SniffOptions,
  TransportRequestOptions,
  TransportRequestOptionsWithMeta,
  TransportRequestOptionsWithOutMeta,
  TransportRequestParams,
  TransportResult,
} from './types'
import { classes } from './variant'

type Listener = (error: CallbackError, result: DiagnosticResult<UntypedJson> | null) => void

export interface Diagnostic extends EventEmitter {
  on(event: string, listener: Listener): this
  once(event: string, listener: Listener): this
}
export const Diagnostic = EventEmitter

export class Transport extends BaseTransport {
  constructor(options: TransportOptions | object) {
    super(options, classes)
    adapterOf(this).beforeResponseEvent = () => this.getConnection({})
  }

  get diagnostic(): Diagnostic {
    return adapterOf(this).shared.events
  }

  request<Body = unknown>(
    params: TransportRequestParams,
    options?: TransportRequestOptionsWithOutMeta,
  ): Promise<Body>
  request<Body = unknown, Context = unknown>(
    params: TransportRequestParams,
    options?: TransportRequestOptionsWithMeta,
  ): Promise<TransportResult<Body, Context>>
  request<Body = unknown>(
    params: TransportRequestParams,
    options?: TransportRequestOptions,
  ): Promise<Body>
  request(params: TransportRequestParams, options?: TransportRequestOptions): Promise<unknown> {
    return adapterOf(this).request(params, options)
  }

  sniff(options?: SniffOptions): void {
    void sniffThrough(this, adapterOf(this).shared, { reason: options?.reason ?? 'default' })
  }
}
