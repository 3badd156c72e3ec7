// Finds out where a write lands, and so whether one that may have been applied can be repeated.
//
// A repeat is harmless only if it reaches the same index under the same id.

import { type Job, type RepeatCheck, storesById } from '../calls/job'
import { isRecord } from '../common/checks'
import { InvalidResponseError, ResponseError } from '../common/errors'
import { objectIn } from '../common/json'
import type { Reply } from '../engine/wire'
import { Inquirer, type Inquiry, type Question } from '../transport/inquiry'
import { label, type Request } from '../transport/request'
import { isUnavailable } from '../transport/retry'
import { shows } from './server-errors'

/** Writes to one name whose outcome is unknown. */
export interface DoubtedWrites {
  name: string
  pipeline?: string
  /** The index in which a write to this name was stored before these were sent. */
  seenIn: string | undefined
  documents: { _id: string; routing?: string }[]
}

const SETTINGS =
  '/_settings/index.mode,index.uuid,index.routing_path,index.logsdb.route_on_sort_fields,index.*_pipeline?flat_settings=true'
/** A write that no server can store. Its error shows how far it got. */
const PROBE = '{"create":{"_id":"probe"}}\n{\n'

const PICKS_PLACE =
  /"(date_index_name|reroute)":|"script":\{[^{}]*"id":|(?<!\w)_(index|id|routing)\b/

const at = (name: string) => `/${encodeURIComponent(name)}`
const generationOf = (index: string) => Number(/\.ds-.*-(\d+)$/.exec(index)?.[1] ?? -1)

/**
 * From Elasticsearch 8.18 on, a logsdb index that routes on its sort fields replaces given ids:
 * https://github.com/elastic/elasticsearch/pull/116687
 */
export const replacesIds = (settings: Record<string, unknown>) =>
  settings['index.logsdb.route_on_sort_fields'] === 'true' ||
  (settings['index.mode'] === 'logsdb' && settings['index.routing_path'] !== undefined)

/** The reply, or the server's refusal. It throws while the cluster cannot answer. */
function* replyTo(question: Question): Inquiry<unknown> {
  try {
    return yield question
  } catch (error) {
    if (error instanceof ResponseError && error.status !== 429 && !isUnavailable(error.status))
      return error
    throw error
  }
}

/** Of the `indices` behind a name, an alias's write index or a data stream's newest generation. */
export function* writeIndexAmong(name: string, indices: string[]): Inquiry<string | undefined> {
  const [newest, other] = indices.toSorted((a, b) => generationOf(b) - generationOf(a))
  if (!newest || !other || generationOf(newest) >= 0) return newest
  type Aliases = Record<string, { aliases?: Record<string, { is_write_index?: boolean }> }>
  const reply = (yield* replyTo({
    method: 'GET',
    path: `${at(name)}/_alias${at(name)}`,
  })) as Aliases
  return indices.find((index) => reply[index]?.aliases?.[name]?.is_write_index)
}

/** The pipelines that a pipeline's processors call, at any depth of its definition. */
export function calledPipelines(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return []
  const called = (value as { pipeline?: { name?: unknown } }).pipeline?.name
  return [
    ...(typeof called === 'string' ? [called] : []),
    ...Object.values(value).flatMap(calledPipelines),
  ]
}

/** Whether these pipelines may choose a document's index, id or routing. One that cannot be read may. */
function* mayPickPlace(names: unknown[]): Inquiry<boolean> {
  const pipelines = new Set(names.filter((name) => name && name !== '_none').map(String))
  for (const name of pipelines) {
    const reply = yield* replyTo({ method: 'GET', path: `/_ingest/pipeline${at(name)}` })
    const isHidden = reply instanceof ResponseError && reply.status !== 404
    if (isHidden || name.includes('{{')) return true
    if (reply instanceof ResponseError) continue
    if (PICKS_PLACE.test(JSON.stringify(reply))) return true
    for (const called of calledPipelines(reply)) pipelines.add(called)
  }
  return false
}

/** For a user who may not see settings. A pipeline, or an index that makes ids, stops the probe early. */
function* probedDestination(name: string, pipeline = ''): Inquiry<string | undefined> {
  const query = pipeline && `?pipeline=${encodeURIComponent(pipeline)}`
  const reply = yield* replyTo({ method: 'POST', path: `${at(name)}/_bulk${query}`, body: PROBE })
  type Probed = { items?: { create?: { _index?: string; error?: { type: string } } }[] }
  const { _index, error } = (reply as Probed).items?.[0]?.create ?? {}
  return shows('unparsable', error?.type) ? _index : undefined
}

/**
 * The index that stores writes to this name under their own ids just now. Undefined if the id or the
 * index is chosen for each document.
 */
export function* destinationOf(name: string, pipeline?: string): Inquiry<string | undefined> {
  const reply = yield* replyTo({ method: 'GET', path: at(name) + SETTINGS })
  if (reply instanceof ResponseError && shows('lacksPrivilege', reply))
    return yield* probedDestination(name, pipeline)
  const all = new Map(
    Object.entries(isRecord(reply) ? reply : {}).flatMap(([index, one]) =>
      isRecord(one) && isRecord(one.settings) ? [[index, one.settings]] : [],
    ),
  )
  const index = all.size > 0 ? yield* writeIndexAmong(name, [...all.keys()]) : name
  const settings = all.get(index ?? '') ?? {}
  const pipelines = [
    pipeline ?? settings['index.default_pipeline'],
    settings['index.final_pipeline'],
  ]
  return replacesIds(settings) || (yield* mayPickPlace(pipelines)) ? undefined : index
}

/** For each document, the index in which its repeat is harmless, or undefined if there is none. */
export function* safeIndicesFor(writes: DoubtedWrites): Inquiry<(string | undefined)[]> {
  const { name, seenIn, documents } = writes
  const index = yield* destinationOf(name, writes.pipeline)
  if (index === undefined) return []
  const isSame = seenIn ? seenIn === index : index === name || generationOf(index) === 1
  if (isSame) return documents.map(() => index)
  // The name may have moved meanwhile. A repeat then adds no copy only where the id is taken.
  const body = JSON.stringify({ docs: documents })
  const reply = yield* replyTo({ method: 'POST', path: `${at(index)}/_mget?_source=false`, body })
  const { docs = [] } = reply as { docs?: { found?: boolean }[] }
  return docs.map(({ found }) => (found ? index : undefined))
}

export const movedMeanwhile = (expected: string, reached: string) =>
  `it was repeated for ${expected}, but writes had just moved to ${reached}, so it may be stored in both`

const MAX_NAMES = 1000
/** In ms. A name's write index is taken from one reply in this long. */
const SAMPLE_INTERVAL = 1000

const nameIn = ({ path }: Request) => path.slice(1, path.indexOf('/', 1))

function indexIn(reply: Reply, item: unknown): string | undefined {
  const index = (isRecord(item) ? item : objectIn(reply.text))?._index
  return typeof index === 'string' && !reply.isMocked ? index : undefined
}

export class RepeatGuard implements RepeatCheck {
  readonly #seen = new Map<string, { index: string | undefined; time: number }>()
  readonly #inquirer = new Inquirer()

  seenIn(request: Request): string | undefined {
    return this.#seen.get(nameIn(request))?.index
  }

  noteStored(write: Job, reply: Reply, item: unknown): void {
    const { request, transport, repeatsInto: expected } = write
    const reached = expected && indexIn(reply, item)
    if (reached && reached !== expected) {
      const details = { host: write.host?.url, outcomeUnknown: true }
      write.fail(
        new InvalidResponseError(
          `${label(request)}: ${movedMeanwhile(expected, reached)}`,
          details,
        ),
      )
    }
    const [name, { time }] = [nameIn(request), transport.engine]
    if (time - (this.#seen.get(name)?.time ?? -SAMPLE_INTERVAL) < SAMPLE_INTERVAL) return
    if (this.#seen.size >= MAX_NAMES) this.#seen.clear()
    this.#seen.set(name, { index: indexIn(reply, item), time })
  }

  /** The cluster is asked after the pause, so that its answer is fresh. */
  whenSafe(writes: Job[], reply: Reply, pause: number, retry: (pause: number) => void): void {
    const doubted = writes.filter((one) => one.inDoubt && !one.settled && storesById(one.request))
    let open = doubted.length
    if (open === 0) retry(pause)
    for (const write of doubted) {
      const { path, query } = write.request
      const _id = decodeURIComponent(path.slice(path.lastIndexOf('/') + 1))
      const inquiry = safeIndicesFor({
        name: decodeURIComponent(nameIn(write.request)),
        seenIn: write.seenIn,
        documents: [{ _id, routing: new URLSearchParams(query).get('routing') ?? undefined }],
      })
      const decide = ([index]: (string | undefined)[] = []) => {
        write.repeatsInto = index
        if (index === undefined) write.giveUpRetry(reply)
        if (--open === 0) retry(0)
      }
      this.#inquirer.run(write, inquiry, decide, pause)
    }
  }
}
