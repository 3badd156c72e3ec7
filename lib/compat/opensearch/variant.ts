import { type ErrorBody, errorClasses } from '../errors'
import { BaseSerializer } from '../serializer'
import type { ClientVariant } from '../shared'
import type { ClientOptions } from './types'

function describe(body: ErrorBody | string | null | undefined): string {
  const { type, root_cause } = (body as ErrorBody | undefined)?.error ?? {}
  if (!type) return 'Response Error'
  if (!Array.isArray(root_cause)) return type
  return `${type}: ${root_cause.map((cause) => `[${cause.type}] Reason: ${cause.reason}`).join('; ')}`
}

export const classes = errorClasses({ base: 'OpenSearchClientError', describe })
classes.ResponseError.prototype.toString = function (this: { body: unknown }) {
  return JSON.stringify(this.body)
}
export const variant: ClientVariant = {
  name: 'opensearch-js',
  errors: classes,
  defaultTimeout: undefined,
  alwaysMeta: true,
  authOrder: ['aws', 'basic', 'apiKey', 'bearer'],
  emptyResult: () => ({
    body: null,
    statusCode: null,
    headers: null,
    warnings: null,
    meta: undefined,
  }),
  sharesHeaders: false,
  asksForGzip: 'suggestCompression',
  readsRetriesAsNumber: true,
  noDocument: null,
  noBody: '',
}

export type SerializerOptions = Pick<
  ClientOptions,
  'disablePrototypePoisoningProtection' | 'enableLongNumeralSupport'
>

export class Serializer extends BaseSerializer {
  constructor({
    disablePrototypePoisoningProtection: disabled,
    enableLongNumeralSupport,
  }: SerializerOptions = {}) {
    const protects = (key: string) => disabled !== true && disabled !== key
    super(
      classes,
      { proto: protects('proto'), constructor: protects('constructor') },
      enableLongNumeralSupport === true,
    )
  }
}
