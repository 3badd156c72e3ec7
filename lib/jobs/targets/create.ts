// Carries a plan out. If the cluster refuses a part after all, what was created is removed again.
import {
  type Definitions,
  flatSettings,
  newestOf,
  pipelinesIn,
  uuidOf,
} from '../../cluster/definition'
import { definitionDifferences } from '../../cluster/definition-differences'
import { KINDS } from '../../cluster/dependencies'
import { ask, IndexApi } from '../../cluster/index-api'
import { hasStatus, shows } from '../../cluster/server-errors'
import { markWrites } from '../../cluster/write-mark'
import { messageOf } from '../../common/errors'
import { detachAliases } from './aliases'
import { refusalOfDocuments } from './checks'
import { alignFields } from './fields'
import {
  type Creation,
  MAPPING_CURE,
  type Plan,
  type PlannedTarget,
  refuseObstacles,
  STREAM_CURE,
} from './plan'
import { onRefusedResource, type PlannedResource, titleOf } from './resources'
import { mappingHashOf, type Target, type TargetOptions } from './target'

/** The documents have been through the source's pipelines, so the target's run only if it is the user's own. */
function choosePipelines(
  name: string,
  isNew: boolean,
  own: Definitions | undefined,
  { replicates, pipeline, note }: TargetOptions,
) {
  const { 'index.default_pipeline': usual, 'index.final_pipeline': final } = pipelinesIn(
    flatSettings(newestOf(own) ?? {}),
  )
  if ((isNew || replicates) && pipeline === undefined) {
    if (usual)
      note(`The pipeline ${usual} of ${name} is bypassed, as the documents have been ingested once`)
    return { bypassesPipeline: usual !== undefined || !own, finalPipeline: final }
  }
  if (usual && pipeline === undefined)
    note(`${name} runs its pipeline ${usual} on each document (--pipeline _none bypasses it)`)
  if (final) note(`${name} runs its final pipeline ${final} on each document`)
  return { runsPipeline: (pipeline ?? usual ?? '_none') !== '_none' || final !== undefined }
}

class Creator {
  readonly #options: TargetOptions
  readonly #obstacles: string[] = []
  /** The paths of what has been created. */
  readonly #created: string[] = []
  readonly #news: string[] = []

  constructor(options: TargetOptions) {
    this.#options = options
  }

  async carryOut(plan: Plan): Promise<Target[]> {
    const targets: Target[] = []
    try {
      for (const resource of plan.resources) await this.#createResource(resource)
      for (const target of plan.targets) targets.push(await this.#prepare(target))
      refuseObstacles(this.#obstacles)
    } catch (error) {
      for (const path of this.#created.reverse())
        await ask(this.#options.requester, 'DELETE', path).catch(() =>
          this.#options.note(`${path} could not be removed again`),
        )
      throw error
    }
    for (const line of this.#news) this.#options.note(line)
    return targets
  }

  async #createResource(resource: PlannedResource): Promise<void> {
    const path = `${KINDS[resource.kind].path}/${encodeURIComponent(resource.name)}`
    try {
      await ask(this.#options.requester, 'PUT', path, resource.body)
      this.#created.push(path)
      this.#news.push(`Created ${titleOf(resource)}`)
    } catch (error) {
      if (!hasStatus(error, 400, 403)) throw error
      onRefusedResource(resource, messageOf(error), this.#obstacles, this.#options)
    }
  }

  async #prepare(planned: PlannedTarget): Promise<Target> {
    const { name, sources, definitions, begun } = planned
    const { requester, op: given } = this.#options
    const api = new IndexApi(requester, name)
    const known = this.#obstacles.length
    const created = await this.#create(api, planned.creations)
    if (this.#obstacles.length > known) return { name, sources, operation: 'index' }
    const isStream = (await api.resolve()).isDataStream
    const aliases =
      created && !isStream
        ? { ...(await detachAliases(api)), ...created.body.aliases }
        : begun?.aliases
    const refusal = !planned.exists && (await refusalOfDocuments(api, definitions, this.#options))
    if (refusal) this.#obstacles.push(refusal)
    const operation = given ?? (isStream ? 'create' : 'index')
    const own = await api.definitions()
    const isNew = created !== undefined || begun !== undefined
    const before = await api.countAfterRefresh()
    const mayCollide = before && sources.length > 1 && operation === 'index'
    const asked = created?.usesFile
      ? definitionDifferences(definitions, created.body).map(({ path }) => path)
      : []
    const target: Target = {
      name,
      sources,
      operation,
      // A data stream is mapped by its template, which is the user's own.
      ownFields: created && !isStream ? asked : begun?.ownFields,
      mappedBy: created ? mappingHashOf(this.#options) : begun?.mappedBy,
      uuids: own && [...own.values()].map(uuidOf),
      before,
      mark: mayCollide ? await markWrites(api) : undefined,
      isNew,
      aliases,
      ...choosePipelines(name, isNew, own, this.#options),
    }
    if (this.#obstacles.length === 0)
      this.#obstacles.push(...(await alignFields(target, definitions, this.#options)))
    return target
  }

  /** Tries each way of creating the target, and returns the one that worked, if any. */
  async #create(api: IndexApi, [creation, ...others]: Creation[]): Promise<Creation | undefined> {
    if (!creation) return undefined
    const { name } = api
    const { recreates, mapping } = this.#options
    const { settings, mappings } = creation.body
    try {
      if (creation.isStream) await this.#createStream(api)
      else if (await api.create({ settings, mappings })) {
        this.#created.push(`/${encodeURIComponent(name)}`)
        const how = creation.usesFile ? ' with --mapping' : mapping ? ' as its source is' : ''
        this.#news.push(`Created ${name}${how}`)
      } else {
        if (recreates) this.#obstacles.push(`${name} exists, and a restore overwrites nothing`)
        return undefined
      }
      return creation
    } catch (error) {
      if (!creation.isStream && shows('needsDataStream', error))
        return this.#create(api, [{ ...creation, isStream: true }])
      if (hasStatus(error, 403) && !recreates && (await api.exists()) !== false) {
        this.#news.push(`${name} is used as it is: creating it needs the create_index privilege`)
        return undefined
      }
      if (!hasStatus(error, 400, 403)) throw error
      if (others.length > 0) return this.#create(api, others)
      const cure = creation.isStream ? STREAM_CURE : MAPPING_CURE
      const isAboutBody = !hasStatus(error, 403) && !shows('notAboutDefinition', error)
      this.#obstacles.push(
        `cannot create ${name}: ${messageOf(error)}${isAboutBody ? `. ${cure}` : ''}`,
      )
      return undefined
    }
  }

  async #createStream(api: IndexApi): Promise<void> {
    await api.createDataStream()
    this.#created.push(`/_data_stream/${encodeURIComponent(api.name)}`)
    this.#news.push(`Created the data stream ${api.name}`)
  }
}

/** Throws if the plan has obstacles. `beforeChanges` can store what is about to be created. */
export async function createTargets(
  plan: Plan,
  options: TargetOptions,
  beforeChanges: (targets: Target[]) => void,
): Promise<Target[]> {
  refuseObstacles(plan.obstacles)
  beforeChanges(
    plan.targets.map(
      ({ name, sources, aliases, exists, begun }) =>
        begun ?? { name, sources, aliases, operation: 'index', isNew: exists === false },
    ),
  )
  return new Creator(options).carryOut(plan)
}
