import type { ClientVariant } from '../call-adapter'
import { errorClasses } from '../errors'
import type { Any } from '../options'

function describe(body: Any): string {
  const { type, root_cause } = body?.error ?? {}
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
}
