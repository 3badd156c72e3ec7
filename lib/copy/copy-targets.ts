// Finds or creates the index that each of a copy's sources goes into.
import { messageOf, ResponseError } from '../common/errors'
import {
  type Definitions,
  fetchDefinitions,
  type IndexDefinition,
  mergedDefinition,
  uuidOf,
} from '../indices/definition'
import { IndexApi, isForbidden } from '../indices/index-api'
import type { Say } from '../load/options'
import type { Requester } from '../transport/request'

/** It is stored in checkpoints. */
export interface CopyTarget {
  name: string
  /** The concrete indices that go into it. */
  sources: string[]
  operation: 'index' | 'create'
  /** Its documents before the copy, if the user may count them. */
  before?: number
  /** Of its indices, if the user may see them. */
  uuids?: (string | undefined)[]
}

export interface CopyTargetOptions {
  requester: Requester
  /** Undefined lets each index keep its name and its aliases. */
  index: string | undefined
  fromIndex: string
  /** Both sides have the same hosts. */
  isSameCluster: boolean
  /** From a mapping file. */
  definition?: Record<string, unknown>
  operation?: CopyTarget['operation']
  decide: Say
}

const BACKING_INDEX = /^\.ds-(.+?)(-\d{4}\.\d\d\.\d\d)?-\d{6}$/

function ownName(index: string, definition: IndexDefinition | undefined): string {
  // Another cluster's index has that cluster's name before its own.
  const local = index.replace(/^[^:]*:/, '')
  return definition?.data_stream ?? BACKING_INDEX.exec(local)?.[1] ?? local
}

/** After a refresh. Undefined if the user may not do both. */
export async function countDocuments(index: IndexApi): Promise<number | undefined> {
  try {
    if (index.requester.isServerless || !(await index.refresh())) return undefined
    const { count, _shards } = (await index.send('GET', '/_count')) as {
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

async function refuseCopyOntoItself(
  target: IndexApi,
  present: Definitions | undefined,
  sources: string[],
  definitions: Definitions | undefined,
  { isSameCluster, fromIndex }: CopyTargetOptions,
): Promise<void> {
  const uuids = new Set([...(definitions?.values() ?? [])].map(uuidOf))
  const names = present ? [...present.keys()] : (await target.resolve()).indices
  const isItself =
    [...(present?.values() ?? [])].some((one) => uuidOf(one) && uuids.has(uuidOf(one))) ||
    (isSameCluster &&
      [target.name, ...names].some((name) => name === fromIndex || sources.includes(name)))
  if (isItself)
    throw new Error(
      `${target.name} would be copied onto itself. Name another target with --index, or another cluster with --url`,
    )
}

async function create(
  target: IndexApi,
  sources: IndexDefinition[],
  isStream: boolean,
  options: CopyTargetOptions,
): Promise<void> {
  const { name } = target
  const createStream = () =>
    new IndexApi(target.requester, '_data_stream').send('PUT', `/${encodeURIComponent(name)}`)
  try {
    if (isStream && !options.definition) await createStream()
    else {
      const aliases = options.index === undefined ? sources[0]?.aliases : undefined
      if (!(await target.create(options.definition ?? { ...mergedDefinition(sources), aliases })))
        return
    }
    options.decide(`Created ${name}`)
  } catch (error) {
    if (!isStream && /data streams only|use create data stream api/i.test(messageOf(error))) {
      await createStream()
      options.decide(`Created the data stream ${name}, with the mappings of its template`)
    } else if (isForbidden(error) && (await target.exists()) !== false)
      options.decide(`${name} is used as it is: creating it needs the create_index privilege`)
    else if (error instanceof ResponseError && error.status !== 400) throw error
    else {
      const cure = isStream
        ? 'Create its index template on the target, or name a plain index with --index'
        : 'Give settings and mappings that the target takes with --mapping FILE'
      const isAboutName =
        error instanceof ResponseError && error.type === 'invalid_index_name_exception'
      throw new Error(`cannot create ${name}: ${messageOf(error)}${isAboutName ? '' : `. ${cure}`}`)
    }
  }
}

/** `indices` are those that have documents. No target is created unless all may be written to. */
export async function prepareTargets(
  indices: string[],
  definitions: Definitions | undefined,
  options: CopyTargetOptions,
): Promise<CopyTarget[]> {
  const all = [...new Set([...(definitions?.keys() ?? []), ...indices])]
  const sourcesOf = new Map<string, string[]>(
    options.index === undefined ? [] : [[options.index, []]],
  )
  for (const source of all) {
    const name = options.index ?? ownName(source, definitions?.get(source))
    sourcesOf.set(name, [...(sourcesOf.get(name) ?? []), source])
  }
  const exists = new Map<string, boolean>()
  for (const name of sourcesOf.keys()) {
    const target = new IndexApi(options.requester, name)
    const present = await fetchDefinitions(target)
    await refuseCopyOntoItself(target, present, all, definitions, options)
    exists.set(name, (present?.size ?? 0) > 0)
  }
  const targets: CopyTarget[] = []
  for (const [name, sources] of sourcesOf) {
    const target = new IndexApi(options.requester, name)
    const known = sources.flatMap((source) => definitions?.get(source) ?? [])
    const isStream =
      options.index === undefined && sources.some((source) => BACKING_INDEX.test(source))
    if (exists.get(name)) options.decide(`${name} exists, so it is used as it is`)
    else if (known.length > 0 || options.definition || isStream)
      await create(target, known, isStream, options)
    else
      options.decide(
        `${name} does not get the source's mappings, which could not be fetched (--mapping gives some)`,
      )
    const operation =
      options.operation ?? ((await target.resolve()).isDataStream ? 'create' : 'index')
    const uuids = await uuidsOf(target)
    targets.push({ name, sources, operation, uuids, before: await countDocuments(target) })
  }
  return targets
}

async function uuidsOf(index: IndexApi): Promise<CopyTarget['uuids']> {
  const definitions = await fetchDefinitions(index)
  return definitions && [...definitions.values()].map(uuidOf)
}

/** Throws if a target is no longer the one that has the first run's documents. */
export async function checkSameTargets(targets: CopyTarget[], requester: Requester): Promise<void> {
  for (const { name, uuids = [] } of targets) {
    const now = await uuidsOf(new IndexApi(requester, name))
    if (now && uuids.length > 0 && !uuids.some((uuid) => now.includes(uuid ?? undefined)))
      throw new Error(`cannot resume: ${name} is not the index that the first run wrote to`)
  }
}
