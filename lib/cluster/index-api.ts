// The requests that create, inspect and refresh one index, alias or data stream.

import { rawRequest } from '../api/raw-request'
import { stringify } from '../api/stringify'
import { isRecord, option } from '../common/checks'
import {
  ClientError,
  ConfigurationError,
  InvalidResponseError,
  ResponseError,
} from '../common/errors'
import { withDigits } from '../common/json'
import { describe } from '../common/text'
import type { SearchResponse } from '../generated/types'
import { type Inquiry, requestFor } from '../transport/inquiry'
import { type Request, type Requester, type Settings, withSettings } from '../transport/request'
import type { Definitions, IndexDefinition } from './definition'
import { checkComplete, IncompleteError, withRetries } from './retrying'
import { hasStatus, isRefusal, shows } from './server-errors'

/** Throws for a name that would reach several indices. Date math may hold a comma in its format. */
export function checkSingleIndex(name: string): void {
  if (/[*,]|^_all$|^\s*$/.test(name.replace(/\{.*\}/, '{}')))
    throw new ConfigurationError(
      `${option('index')} must name one index, alias or data stream, and not a pattern or a list, but is ${describe(name)}`,
    )
}

/** Sends one request. `path` may have a query, and `body` the marks of `parseKeepingDigits`. */
export function ask<Answer = unknown>(
  { send, settings }: Requester,
  method: string,
  path: string,
  body?: unknown,
  more?: Partial<Request>,
): Promise<Answer> {
  const text = body === undefined ? undefined : withDigits(stringify(body))
  return send(
    { ...rawRequest.request({ method, path, body: text }), ...more },
    settings,
  ) as Promise<Answer>
}

/** OpenSearch may run a default pipeline on each search, which can hide or rewrite documents. */
export function withoutSearchPipelines(requester: Requester): Requester {
  let hasPipelines = true
  const send: Requester['send'] = (request, settings) => {
    if (!hasPipelines || !request.path.endsWith('/_search'))
      return requester.send(request, settings)
    const query = `${request.query}&search_pipeline=_none`
    return requester.send({ ...request, query }, settings).catch((error) => {
      if (!shows('searchPipelineUnknown', error)) throw error
      hasPipelines = false
      return send(request, settings)
    })
  }
  return { ...requester, send }
}

/** For `catch`: gives `value` where the server has answered with one of these statuses. */
export const onStatus =
  <Value>(statuses: number[], value: Value) =>
  (error: unknown) =>
    hasStatus(error, ...statuses) ? value : Promise.reject(error)

/** Runs an inquiry to its end. */
export async function inquire<Result>(
  { send, settings }: Requester,
  inquiry: Inquiry<Result>,
): Promise<Result> {
  let step = inquiry.next()
  while (!step.done)
    step = await send(requestFor(step.value), settings).then(
      (reply) => inquiry.next(reply),
      (error) => inquiry.throw(error),
    )
  return step.value
}

/** The server applies all the actions in one step. */
export async function changeAliases(requester: Requester, actions: object[]): Promise<void> {
  if (actions.length === 0) return
  const { acknowledged } = await ask<{ acknowledged?: boolean }>(requester, 'POST', '/_aliases', {
    actions,
  })
  if (acknowledged === false)
    throw new InvalidResponseError('the cluster has not confirmed the change of aliases in time', {
      outcomeUnknown: true,
    })
}

export class IndexApi {
  readonly name: string
  readonly requester: Requester

  constructor(requester: Requester, name: string) {
    this.requester = requester
    this.name = name
  }

  /** `suffix` follows the name in the path, and may have a query. */
  send<Answer = unknown>(
    method: string,
    suffix: string,
    body?: unknown,
    settings: Partial<Settings> = {},
  ): Promise<Answer> {
    const path = `/${encodeURIComponent(this.name)}${suffix}`
    return ask(withSettings(this.requester, settings), method, path, body)
  }

  /** Whether the index exists, or undefined if the cluster does not say. */
  exists(): Promise<boolean | undefined> {
    return this.send('HEAD', '').then(Boolean, () => undefined)
  }

  /** The concrete indices behind the name, and whether it is a data stream. A user who may only write is told nothing. */
  async resolve(): Promise<{ indices: string[]; isDataStream: boolean }> {
    type Entry = { name: string; indices?: string[]; backing_indices?: string[] }
    const path = `/_resolve/index/${encodeURIComponent(this.name)}`
    const reply = await ask(this.requester, 'GET', path).catch((error) =>
      isRefusal(error) ? {} : Promise.reject(error),
    )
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
      if (error instanceof ClientError && error.outcomeUnknown && (await this.exists())) return true
      if (!(error instanceof ResponseError)) throw error
      if (shows('indexExists', error)) return false
      // The refusal has many wordings for an alias, a data stream or a write-only user, so the
      // cluster is asked.
      if (await this.exists()) return false
      throw error
    }
  }

  async createDataStream(): Promise<void> {
    await ask(this.requester, 'PUT', `/_data_stream/${encodeURIComponent(this.name)}`)
  }

  /** The number of documents, or undefined if the user may not both refresh and count. */
  async countAfterRefresh(): Promise<number | undefined> {
    if (this.requester.isServerless) return undefined
    return this.send('POST', '/_refresh')
      .then(() => withRetries({}, () => this.search({ track_total_hits: true })))
      .then(({ hits }) => (hits.total as { value: number }).value)
      .catch(onStatus([403], undefined))
      .catch(onStatus([404], 0))
  }

  /** Returns false if the user lacks the maintenance privilege. */
  refresh(): Promise<boolean> {
    return this.send('POST', '/_refresh').then(() => true, onStatus([403], false))
  }

  /** One attempt, which throws unless every copy that is assigned has refreshed. */
  async refreshAll(): Promise<void> {
    const { _shards } = await this.send<SearchResponse>(
      'POST',
      '/_refresh?ignore_unavailable=true',
      undefined,
      { maxRetries: 0 },
    )
    if (_shards?.failed > 0) checkComplete({ _shards })
  }

  /** One attempt at a search that fetches no hits unless `body` says so. It throws unless it is complete. */
  async search(body: object, query = ''): Promise<SearchResponse> {
    const suffix = `/_search?allow_partial_search_results=false${query}`
    const search = { size: 0, track_total_hits: false, ...body }
    const reply = await this.send<SearchResponse>('POST', suffix, search, { maxRetries: 0 })
    if (typeof reply?._shards?.total !== 'number')
      throw new IncompleteError('the reply names no shards')
    checkComplete(reply)
    return reply
  }

  /**
   * The definitions behind the name. Empty if there is no such index, and undefined if the user may
   * not see it.
   */
  async definitions(): Promise<Definitions | undefined> {
    const reply = await this.send('GET', '?ignore_unavailable=true')
      .catch(onStatus([404], {}))
      .catch(onStatus([403], undefined))
    if (reply === undefined) return undefined
    const entries = Object.entries(isRecord(reply) ? reply : {})
    return new Map(entries.filter(([, one]) => isRecord(one)) as [string, IndexDefinition][])
  }
}

/** For what the client asks in passing: such a request is not retried, and the program does not see it. */
export const forOwnUse = (requester: Requester): Requester => ({
  ...requester,
  send: (request, settings) =>
    requester.send({ ...request, isOwn: true }, { ...settings, maxRetries: 0 }),
})
