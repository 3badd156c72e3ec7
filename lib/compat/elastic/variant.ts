import { type ErrorBody, errorClasses, type ServerError } from '../errors'
import { BaseSerializer } from '../serializer'
import type { ClientVariant } from '../shared'

function describe(body: ErrorBody | string | null | undefined): string {
  const { type, caused_by, root_cause } = (body as ErrorBody | undefined)?.error ?? {}
  if (type === undefined)
    return typeof body === 'object' && body !== null
      ? JSON.stringify(body)
      : (body ?? 'Response Error')
  const section = (title: string, causes: ServerError[]) =>
    causes.length > 0
      ? `\n\t${title}:${causes.map((cause) => `\n\t\t${cause.type}: ${cause.reason}`).join('')}`
      : ''
  return (
    type +
    section('Caused by', caused_by ? [caused_by] : []) +
    section('Root causes', Array.isArray(root_cause) ? root_cause : [])
  )
}

export const classes = errorClasses({ base: 'ElasticsearchClientError', describe })
export const variant: ClientVariant = {
  name: 'elasticsearch-js',
  errors: classes,
  defaultTimeout: 0,
  alwaysMeta: false,
  authOrder: ['apiKey', 'bearer', 'basic'],
  emptyResult: () => ({
    body: undefined,
    statusCode: 0,
    headers: {},
    warnings: null,
    meta: undefined,
  }),
  sharesHeaders: true,
  asksForGzip: 'compression',
  readsRetriesAsNumber: false,
  noDocument: undefined,
  noBody: undefined,
}

export class Serializer extends BaseSerializer {
  constructor({
    enablePrototypePoisoningProtection: enabled = false,
  }: { enablePrototypePoisoningProtection?: boolean | 'proto' | 'constructor' } = {}) {
    const protects = (key: string) => enabled === true || enabled === key
    super(classes, { proto: protects('proto'), constructor: protects('constructor') }, false)
  }
}
