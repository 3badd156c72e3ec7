// The requests that create, inspect and refresh one index, alias or data stream.
import { rawRequest } from '../api/raw-request'
import { ConfigurationError, messageOf, ResponseError } from '../common/errors'
import { describe } from '../common/text'
import type { Requester, Settings } from '../transport/request'
import type { Inquiry } from './destination'

export const isForbidden = (error: unknown) =>
  error instanceof ResponseError && error.status === 403

export const isIndexMissing = (error: unknown) =>
  error instanceof ResponseError && error.message.includes('index_not_found_exception')

/** Whether creating an index failed because a template reserves its name for a data stream. */
export const needsDataStream = (error: unknown) =>
  /data streams only|use create data stream api/i.test(messageOf(error))

/** Throws for a name that would reach several indices. Date math may hold a comma in its format. */
export function checkSingleIndex(name: string): void {
  if (/[*,]|^_all$|^\s*$/.test(name.replace(/\{.*\}/, '{}')))
    throw new ConfigurationError(
      `--index must name one index, alias or data stream, and not a pattern or a list, but is ${describe(name)}`,
    )
}

/** Runs an inquiry to its end. */
export async function inquire<Result>(
  { send, settings }: Requester,
  inquiry: Inquiry<Result>,
): Promise<Result> {
  let step = inquiry.next()
  while (!step.done)
    step = await send({ ...rawRequest.request({ ...step.value }), effect: 'read' }, settings).then(
      (reply) => inquiry.next(reply),
      (error) => inquiry.throw(error),
    )
  return step.value
}

/** The server applies all the actions in one step. */
export async function changeAliases(
  { send, settings }: Requester,
  actions: object[],
): Promise<void> {
  if (actions.length > 0)
    await send(
      rawRequest.request({ method: 'POST', path: '/_aliases', body: { actions } }),
      settings,
    )
}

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

  /** Whether the index exists, or undefined if the cluster does not say. */
  exists(): Promise<boolean | undefined> {
    return this.send('HEAD', '').then(Boolean, () => undefined)
  }

  /** The concrete indices behind the name, and whether it is a data stream. A user who may only write is told nothing. */
  async resolve(): Promise<{ indices: string[]; isDataStream: boolean }> {
    type Entry = { name: string; indices?: string[]; backing_indices?: string[] }
    const request = rawRequest.request({ path: `/_resolve/index/${encodeURIComponent(this.name)}` })
    const reply = await this.requester.send(request, this.requester.settings).catch((error) => {
      if (error instanceof ResponseError && error.status < 500 && error.status !== 429) return {}
      throw error
    })
    const { indices = [], aliases = [], data_streams = [] } = reply as Record<string, Entry[]>
    const behind = [...aliases, ...data_streams].flatMap(
      (one) => one.indices ?? one.backing_indices ?? [],
    )
    return {
      indices: [...indices.map(({ name }) => name), ...behind],
      isDataStream: data_streams.length > 0 || behind.some((name) => name.startsWith('.ds-')),
    }
  }

  /** Returns false if there is an index, an alias or a data stream of that name already. */
  async create(definition: object): Promise<boolean> {
    try {
      await this.send('PUT', '', definition)
      return true
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error
      if (error.type === 'resource_already_exists_exception') return false
      // The refusal has many wordings for an alias, a data stream or a write-only user, so the
      // cluster is asked.
      if (await this.exists()) return false
      throw error
    }
  }

  async createDataStream(): Promise<void> {
    await new IndexApi(this.requester, '_data_stream').send(
      'PUT',
      `/${encodeURIComponent(this.name)}`,
    )
  }

  /** The number of documents, or undefined if the user may not both refresh and count. */
  async countAfterRefresh(): Promise<number | undefined> {
    try {
      if (this.requester.isServerless || !(await this.refresh())) return undefined
      const { count, _shards } = (await this.send('GET', '/_count')) as {
        count: number
        _shards?: { failed: number }
      }
      return _shards?.failed ? undefined : count
    } catch (error) {
      if (isForbidden(error)) return undefined
      if (error instanceof ResponseError && error.status === 404) return 0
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
