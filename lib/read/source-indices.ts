// Finds the indices behind an index, alias, data stream, pattern or list, and readies them to be read.
import { type Definitions, flatSettings, uuidOf } from '../cluster/definition'
import { IndexApi, onStatus } from '../cluster/index-api'
import { dataStreamOf, isRemote, matchesPattern } from '../cluster/names'
import {
  IncompleteError,
  isShardFailure,
  RETRIES_BEFORE_FIRST_ANSWER,
  type RetryPolicy,
  withRetries,
} from '../cluster/retrying'
import { shows } from '../cluster/server-errors'
import { shardCountsOf } from '../cluster/shard-stats'
import { lossesOf, NO_SOURCE, withoutSource } from '../cluster/source-field'
import { isRecord } from '../common/checks'
import { ConfigurationError, messageOf, ResponseError } from '../common/errors'
import type { SearchResponse } from '../generated/types'
import { withSettings } from '../transport/request'

const MAX_INDICES = 10_000
const MAX_SHARDS = 1024

export class SourceIndices {
  /**
   * The definitions, or undefined if the user may not see them. Remote indices are never among
   * them.
   */
  definitions: Definitions | undefined
  readonly #source: IndexApi
  readonly #retry: RetryPolicy
  readonly #warn: (line: string) => void
  readonly #parts: string[]
  #maxShards: Promise<number> | undefined

  constructor(source: IndexApi, retry: RetryPolicy, warn: (line: string) => void) {
    this.#source = source
    this.#retry = retry
    this.#warn = warn
    this.#parts = source.name.split(',').map((part) => (part === '_all' ? '*' : part))
  }

  get uuids(): Record<string, string | undefined> {
    return Object.fromEntries(
      [...(this.definitions ?? [])].map(([name, one]) => [name, uuidOf(one)]),
    )
  }

  /** Fetches the definitions, says what will differ or be left out, and refreshes. */
  async prepare(readsWholeSource: boolean, refreshes: boolean): Promise<void> {
    const { requester, name } = this.#source
    const localNames = this.#parts.filter((part) => !isRemote(part)).join()
    if (this.#parts.some(isRemote))
      this.#warn(
        `The indices of another cluster in ${name} are not refreshed, and their settings, mappings and aliases cannot be fetched`,
      )
    if (localNames === '') return
    const local = new IndexApi(withSettings(requester, { maxRetries: 0 }), localNames)
    const retries = this.#retry.retries ?? RETRIES_BEFORE_FIRST_ANSWER
    this.definitions = await withRetries({ ...this.#retry, retries }, () => local.definitions())
    if (!this.definitions)
      this.#warn(
        `The settings, mappings and aliases of ${name} cannot be fetched without the view_index_metadata privilege`,
      )
    if (readsWholeSource) this.#warnOfSource()
    if (readsWholeSource && this.definitions)
      await withRetries(this.#retry, () => shardCountsOf(local)).catch(onStatus([403, 404], []))
    if (refreshes && this.definitions?.size !== 0 && !requester.isServerless)
      await this.#refresh(local)
  }

  /** The indices that have matching documents. This needs only the right to read. */
  async names(filter: unknown[]): Promise<string[]> {
    const aggs = {
      indices: { terms: { field: '_index', size: MAX_INDICES, order: { _key: 'asc' } } },
    }
    const reply = await this.#search(this.#source, '', { query: { bool: { filter } }, aggs })
    if (reply._shards.total === 0)
      throw new ConfigurationError(`${this.#source.name} matches no index`)
    const { buckets = [], sum_other_doc_count: others = 0 } = (reply.aggregations?.indices ??
      {}) as {
      buckets?: { key: string }[]
      sum_other_doc_count?: number
    }
    if (others > 0) throw new ConfigurationError(`Name at most ${MAX_INDICES} indices`)
    return buckets.map(({ key }) => key)
  }

  /**
   * The name to search an index by. The index's own keeps each request small. The source's name is
   * needed where an alias may filter the index, or the user may read it only through that name.
   */
  scopeOf(index: string): string {
    const definition = this.definitions?.get(index)
    const ownNames = [index, definition?.data_stream ?? dataStreamOf(index) ?? index]
    const matches = (pattern: string) => ownNames.some((name) => matchesPattern(pattern, name))
    const isPlainAlias = (name: string) => {
      const alias = definition?.aliases?.[name]
      return isRecord(alias) && alias.filter === undefined && alias.search_routing === undefined
    }
    const isWhole =
      !isRemote(index) &&
      this.#parts.some((part) => matches(part) || isPlainAlias(part)) &&
      !this.#parts.some((part) => part[0] === '-' && matches(part.slice(1)))
    return isWhole ? index : this.#source.name
  }

  /** How many shards an index has at most. */
  async shardsOf(index: string): Promise<number> {
    const known = Number(flatSettings(this.definitions?.get(index) ?? {})['index.number_of_shards'])
    if (known > 0) return known
    const scope = this.scopeOf(index)
    const own =
      scope === index &&
      (await this.#countShards(new IndexApi(this.#source.requester, index)).catch(() => 0))
    this.#maxShards ??= own ? undefined : this.#countShardNumbers()
    return own || (this.#maxShards as Promise<number>)
  }

  /**
   * Whether the index stores its documents in the order of some fields, and not in that of their
   * writing.
   */
  isSorted(index: string): boolean {
    const settings = flatSettings(this.definitions?.get(index) ?? {})
    return (
      'index.sort.field' in settings || /logsdb|time_series/.test(String(settings['index.mode']))
    )
  }

  /** The index's uuid now: undefined if the user may not see it, and null if there is no such index. */
  async currentUuid(index: string): Promise<string | undefined | null> {
    if (isRemote(index)) return undefined
    const fetchBy = (name: string) => new IndexApi(this.#source.requester, name).definitions()
    let now = await fetchBy(index)
    // To a user who may read only an alias, the index behind it is missing under its own name.
    if (now?.size === 0 && this.scopeOf(index) !== index) now = await fetchBy(this.#source.name)
    return now && (uuidOf(now.get(index)) ?? null)
  }

  #search(target: IndexApi, query: string, body: object): Promise<SearchResponse> {
    return withRetries(this.#retry, () => target.search(body, query))
  }

  async #countShards(target: IndexApi, query = ''): Promise<number> {
    return (await this.#search(target, query, { query: { match_none: {} } }))._shards.total
  }

  /**
   * Counts the shard numbers in use. An alias with a routing shows only some, and an index that
   * joins a pattern adds more.
   */
  async #countShardNumbers(): Promise<number> {
    let left = await this.#countShards(this.#source)
    for (let shard = 0; shard <= MAX_SHARDS; shard++) {
      const present = await this.#countShards(this.#source, `&preference=_shards:${shard}`)
      if (present === 0 && left <= 0) return shard
      left -= present
    }
    throw new IncompleteError(`${left} shards were not found`)
  }

  #warnOfSource(): void {
    const indicesBy = new Map<string, string[]>()
    for (const [name, definition] of this.definitions ?? [])
      for (const { text } of lossesOf(definition)) {
        if (text === NO_SOURCE) throw withoutSource(name)
        indicesBy.set(text, [...(indicesBy.get(text) ?? []), name])
      }
    for (const [difference, [first, ...others]] of indicesBy)
      this.#warn(
        `${first}${others.length > 0 ? `, like ${others.length} more,` : ''} ${difference}`,
      )
  }

  async #refresh(local: IndexApi): Promise<void> {
    try {
      await withRetries(this.#retry, () => local.refreshAll())
    } catch (error) {
      if (!(error instanceof ResponseError || isShardFailure(error))) throw error
      const lacksRight = shows('lacksPrivilege', error)
      this.#warn(
        `${local.name} was not refreshed, so documents written since its last refresh may be missing: ${lacksRight ? 'that needs the maintenance privilege' : messageOf(error)}`,
      )
    }
  }
}
