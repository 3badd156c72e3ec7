// The requests that create, inspect and refresh one index, alias or data stream.
import { rawRequest } from '../api/raw-request'
import { ResponseError } from '../common/errors'
import type { Requester, Settings } from '../transport/request'

export const isForbidden = (error: unknown) =>
  error instanceof ResponseError && error.status === 403

export class IndexApi {
  readonly name: string
  readonly requester: Requester

  constructor(requester: Requester, name: string) {
    this.requester = requester
    this.name = name
  }

  /** `suffix` follows the name in the path, and may have a query. */
  send(
    method: string,
    suffix: string,
    body?: unknown,
    settings?: Partial<Settings>,
  ): Promise<unknown> {
    const path = `/${encodeURIComponent(this.name)}${suffix}`
    return this.requester.send(rawRequest.request({ method, path, body }), {
      ...this.requester.settings,
      ...settings,
    })
  }

  /** Undefined if the cluster does not say. */
  exists(): Promise<boolean | undefined> {
    return this.send('HEAD', '').then(Boolean, () => undefined)
  }

  /** Returns false if there is an index, an alias or a data stream of that name already. */
  async create(definition: object): Promise<boolean> {
    try {
      await this.send('PUT', '', definition)
      return true
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error
      if (error.type === 'resource_already_exists_exception') return false
      // For the other two, and for a user who may only write, the refusal has many wordings.
      if (await this.exists()) return false
      throw error
    }
  }

  /** Returns false if the user lacks the maintenance privilege. */
  async refresh(): Promise<boolean> {
    try {
      await this.send('POST', '/_refresh')
      return true
    } catch (error) {
      if (isForbidden(error)) return false
      throw error
    }
  }
}
