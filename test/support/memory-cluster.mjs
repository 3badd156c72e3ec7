// A cluster in memory, with as much of the API as a sync and its switch use. Each index has one shard.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

const _shards = { total: 1, successful: 1, failed: 0 }
const DONE = { acknowledged: true }
const refusal = (status, type, reason = type) => ({ status, error: { type, reason } })

function matches(query, hit) {
  const [[kind, rule]] = Object.entries(query ?? { match_all: {} })
  const [[field, value] = []] = Object.entries(rule)
  const { gt = -1, gte = 0, lte = Number.POSITIVE_INFINITY } = value ?? {}
  if (kind === 'bool')
    return (
      (rule.filter ?? []).every((one) => matches(one, hit)) &&
      (rule.should?.some((one) => matches(one, hit)) ?? true)
    )
  if (kind === 'range') return hit[field] > gt && hit[field] >= gte && hit[field] <= lte
  if (kind === 'ids') return value.includes(hit._id)
  return kind === 'match_all' || [value].flat().includes(hit[field])
}

function aggregate({ histogram, terms, min, max }, hits) {
  const numbers = hits.map(({ _seq_no }) => _seq_no)
  if (terms)
    return { buckets: [...new Set(hits.map(({ _index }) => _index))].map((key) => ({ key })) }
  if (!histogram)
    return { value: min ? Math.min(...numbers) : max ? Math.max(...numbers) : hits.length }
  const keyOf = (number) => number - (number % histogram.interval)
  const bucketAt = (key, own = numbers.filter((one) => keyOf(one) === key)) => ({
    key,
    own: { count: own.length, sum: own.reduce((a, b) => a + b) },
  })
  return { buckets: [...new Set(numbers.map(keyOf))].map((key) => bucketAt(key)) }
}

export class MemoryCluster {
  indices = new Map()
  /** Picks what a search sees among the `count` states since the last refresh, as copies of a shard differ. */
  chooseState = (count) => count - 1
  #views = []

  create(name, { mappings = {}, aliases = {} } = {}) {
    const settings = { 'index.uuid': `uuid-${name}`, 'index.number_of_shards': '1' }
    this.indices.set(name, {
      name,
      settings,
      mappings,
      aliases,
      documents: new Map(),
      states: [[]],
      versions: new Map(),
      seqNo: -1,
    })
  }

  behind(name) {
    return [...this.indices.values()].filter((one) => one.name === name || one.aliases[name])
  }

  isBlocked(name) {
    return this.indices.get(name).settings['index.blocks.write'] === 'true'
  }

  contentsOf(name) {
    return Object.fromEntries(
      [...this.behind(name)[0].documents].map(([id, { _source }]) => [id, _source]),
    )
  }

  /** Stores a document or, without `_source`, deletes it. */
  write(name, _id, _source, version) {
    const [index] = this.behind(name)
    const present = index.versions.get(_id) ?? 0
    if (this.isBlocked(index.name)) return refusal(403, 'cluster_block_exception', 'FORBIDDEN')
    if (version < present)
      return refusal(
        409,
        'version_conflict_engine_exception',
        `current version [${present}] is higher`,
      )
    const hit = {
      _index: index.name,
      _id,
      _version: version ?? present + 1,
      _seq_no: ++index.seqNo,
      _source,
    }
    index.versions.set(_id, hit._version)
    if (_source) index.documents.set(_id, hit)
    else index.documents.delete(_id)
    index.states.push([...index.documents.values()])
    return { _index: index.name, _id, status: 200 }
  }

  answer(method, url, raw) {
    const [, name, api, more] = new URL(url, 'http://x').pathname.split('/')
    const body = api === '_bulk' ? raw : JSON.parse(raw || '{}')
    const indices = this.behind(name)
    const [index] = indices
    const each = (describe) => Object.fromEntries(indices.map((one) => [one.name, describe(one)]))
    const hits = indices.flatMap(({ states }) => states[this.chooseState(states.length)])
    if (api === '_refresh') for (const one of indices) one.states = one.states.slice(-1)
    if (name === '_aliases') return this.#moveAliases(body.actions)
    if (name === '_search') return this.#search(this.#views[body.pit.id], body)
    if (name === '_mget' || api === '_mget')
      return { docs: body.docs.map(({ _index = name, _id }) => this.#get(_index, _id)) }
    if (name[0] === '_') return {}
    if (method === 'PUT' && !api)
      return index
        ? refusal(400, 'resource_already_exists_exception')
        : (this.create(name, body) ?? DONE)
    if (!index) return refusal(404, 'index_not_found_exception')
    if (api === '_bulk') return this.#bulk(name, body.trim().split('\n').map(JSON.parse))
    if (api === '_search') return this.#search(hits, body)
    if (api === '_pit') return { id: String(this.#views.push(hits) - 1) }
    if (api === '_stats') return { indices: each((one) => this.#statsOf(one)) }
    if (method !== 'PUT')
      return {
        _shards,
        ...(method === 'GET' && {
          _shards: undefined,
          ...each(({ settings, mappings, aliases }) => ({ settings, mappings, aliases })),
        }),
      }
    if (api === '_mapping') index.mappings = { ...index.mappings, ...body }
    else Object.assign(index.settings, more === 'write' ? { 'index.blocks.write': 'true' } : body)
    return DONE
  }

  #get(_index, _id) {
    const hit = this.behind(_index)[0].documents.get(_id)
    return { _index, _id, found: hit !== undefined, ...hit }
  }

  #statsOf({ name, seqNo, documents }) {
    const seq_no = { max_seq_no: seqNo, global_checkpoint: seqNo }
    return {
      uuid: `uuid-${name}`,
      shards: [
        [{ routing: { primary: true }, seq_no, commit: {}, docs: { count: documents.size } }],
      ],
    }
  }

  #search(all, { query, size, search_after: [after] = [-1], aggs = {} }) {
    const found = all
      .map((hit, at) => ({ ...hit, sort: [at] }))
      .filter((hit) => matches(query, hit))
    const hits = found.filter(({ sort }) => sort[0] > after).slice(0, size)
    const aggregations = Object.fromEntries(
      Object.entries(aggs).map(([key, one]) => [key, aggregate(one, found)]),
    )
    return { _shards, hits: { total: { value: found.length }, hits }, aggregations }
  }

  #bulk(name, lines) {
    const items = []
    while (lines.length > 0) {
      const [[operation, { _id, version }]] = Object.entries(lines.shift())
      items.push({
        [operation]: this.write(
          name,
          _id,
          operation === 'delete' ? undefined : lines.shift(),
          version,
        ),
      })
    }
    return { items }
  }

  #moveAliases(actions) {
    if (
      actions.some(({ remove }) => remove && !this.indices.get(remove.index).aliases[remove.alias])
    )
      return refusal(404, 'aliases_not_found_exception')
    for (const { add, remove } of actions) {
      const { index, alias, ...form } = add ?? remove
      if (add) this.indices.get(index).aliases[alias] = form
      else delete this.indices.get(index).aliases[alias]
    }
    return DONE
  }

  /** `intercept` gets each request and the function that applies it. It returns the reply, or 'lose'. */
  async listen(intercept = (_, apply) => apply()) {
    const server = createServer(async (request, response) => {
      const { method, url } = request
      const body = await text(request).catch(() => undefined)
      const reply =
        body === undefined
          ? 'lose'
          : await intercept({ method, url, body }, () => this.answer(method, url, body))
      if (reply === 'lose') response.destroy()
      else
        response
          .writeHead(reply.status ?? 200, { 'content-type': 'application/json' })
          .end(JSON.stringify(reply))
    }).listen(0, '127.0.0.1')
    onTestFinished(() => server.close().closeAllConnections())
    await once(server, 'listening')
    return { url: `http://127.0.0.1:${server.address().port}` }
  }
}
