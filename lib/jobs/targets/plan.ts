// Works out where each source index goes, and finds all that stands in the way. It changes nothing.

import { stringify } from '../../api/stringify'
import {
  type Definitions,
  definitionOver,
  flatSettings,
  type IndexDefinition,
  mergedMappings,
  mergedSettings,
  pipelinesIn,
  uuidOf,
} from '../../cluster/definition'
import { partsOf } from '../../cluster/definition-differences'
import {
  type Dependencies,
  fetchDependencies,
  neededBy,
  refusalOfIndex,
  resourceIn,
  templateFor,
} from '../../cluster/dependencies'
import { IndexApi } from '../../cluster/index-api'
import { mappingOf, simulatedDefinition } from '../../cluster/mapping'
import {
  dataStreamOf,
  isAmong,
  isValidIndexName,
  matchesPattern,
  ownName,
} from '../../cluster/names'
import { dispensableIn, lossesOf, refusalsOfSources } from '../../cluster/source-field'
import { JobError, messageOf } from '../../common/errors'
import { refusalOfDocuments, refusalOfNewLoss } from './checks'
import { type PlannedResource, planResources, titleOf } from './resources'
import { checkSameMapping, type Target, type TargetOptions } from './target'

/** What a job knows of its source. */
export interface SourceDescription {
  /** The concrete indices that have documents. */
  indices: string[]
  /** The source's definitions, or undefined if they are not known. */
  definitions: Definitions | undefined
  dependencies(): Promise<Dependencies>
}

/** One way to create a target. */
export interface Creation {
  body: IndexDefinition
  isStream: boolean
  usesFile: boolean
}

export interface PlannedTarget extends Pick<Target, 'name' | 'sources' | 'aliases'> {
  /** Whether the target exists, or undefined if the user may not see it. */
  exists: boolean | undefined
  /** The ways to create the target. The first that the cluster takes is used. */
  creations: Creation[]
  /** The definitions of its sources. */
  definitions: IndexDefinition[]
  /** Set if an unfinished run of the same job has created the target. */
  begun?: Target
}

export interface Plan {
  targets: PlannedTarget[]
  resources: PlannedResource[]
  /** What stands in the way of the job, each with its cure. */
  obstacles: string[]
}

export const MAPPING_CURE =
  'Give settings and mappings that the target takes with --mapping FILE. What that leaves out comes from the source, and null removes a field or a setting'
export const STREAM_CURE =
  'Create its index template on the target, or name a plain index with --index'

export function refuseObstacles(obstacles: string[]): void {
  const [first, second] = obstacles
  const several = `nothing was changed, as ${obstacles.length} things stand in the way:`
  if (first) throw new JobError('ESF_OBSTACLE', second ? several : first, second ? obstacles : [])
}

/** What carrying the plan out would do, in words. */
export function describePlan({ targets, resources }: Plan): string[] {
  const describe = ({ name, sources, aliases = {}, exists, creations: [first] }: PlannedTarget) => {
    const how = `${first?.isStream ? 'the data stream ' : ''}${name}${first?.usesFile ? ' with --mapping' : ''}`
    const names = Object.keys(aliases).join(', ')
    return [
      `${exists || !first ? `Write to ${name}` : `Create ${how}`}, from ${sources.join(', ')}`,
      ...(names ? [`Give ${name} its aliases once it is filled: ${names}`] : []),
    ]
  }
  return [...resources.map((one) => `Create ${titleOf(one)}`), ...targets.flatMap(describe)]
}

class Planner {
  readonly #source: SourceDescription
  readonly #options: TargetOptions
  readonly #obstacles: string[] = []
  /** The names of the concrete source indices, by the name of their target. */
  readonly #sourcesOf = new Map<string, string[]>()
  /** The templates and pipelines that the target's cluster will have. */
  #present: Dependencies = {}
  /**
   * The cluster's verdicts by definition, so that one which many indices share is tried only once.
   */
  readonly #refusals = new Map<string, string | undefined>()

  constructor(source: SourceDescription, options: TargetOptions) {
    const { definitions, indices } = source
    this.#source = source
    this.#options = options
    if (options.index !== undefined) this.#sourcesOf.set(options.index, [])
    for (const index of new Set([...(definitions?.keys() ?? []), ...indices])) {
      const name = options.index ?? ownName(index, definitions?.get(index))
      this.#sourcesOf.set(name, [...(this.#sourcesOf.get(name) ?? []), index])
    }
  }

  async plan(earlier: Target[]): Promise<Plan> {
    const targets: PlannedTarget[] = []
    const isDispensable = dispensableIn(this.#options)
    if (!this.#options.recreates)
      this.#obstacles.push(
        ...refusalsOfSources(this.#source.definitions, (field) => isDispensable.test(field)),
      )

    for (const [name, sources] of this.#sourcesOf)
      targets.push(await this.#inspect(name, sources, earlier))
    const missing = targets.filter(({ exists }) => !exists)
    const resources = missing.length > 0 ? await this.#resourcesFor(missing) : []
    for (const target of targets) {
      if (!target.exists) await this.#planCreation(target)
      await this.#checkAliases(target)
    }
    this.#checkMappingNames()
    return { targets, resources, obstacles: this.#obstacles }
  }

  #definitionsOf(sources: string[]): IndexDefinition[] {
    return sources.flatMap((source) => this.#source.definitions?.get(source) ?? [])
  }

  async #inspect(name: string, sources: string[], earlier: Target[]): Promise<PlannedTarget> {
    const { recreates, requester, note } = this.#options
    const api = new IndexApi(requester, name)
    const present = await api.definitions()
    const exists = present ? present.size > 0 : await api.exists()
    const uuids = [...(present?.values() ?? [])].map(uuidOf)
    // A run that ended while it created its targets has stored no uuids, and no documents either.
    const begun = earlier.find(
      (one) =>
        exists &&
        one.isNew &&
        one.name === name &&
        (one.uuids?.some((uuid) => uuids.includes(uuid)) ?? true),
    )
    const definitions = this.#definitionsOf(sources)
    checkSameMapping(begun ? [begun] : [], this.#options)
    if (!recreates && (await this.#isOwnSource(api, present)))
      this.#obstacles.push(
        `${name} would be copied onto itself. Name another target with --index or another cluster with --url, or leave it out of a pattern with ,-${name}`,
      )
    else if (recreates && exists && (!begun || begun.uuids))
      this.#obstacles.push(
        `${name} exists, and a restore overwrites nothing. ${begun ? 'Give --resume to finish it' : 'Delete it, leave it out with --only, or choose another name with --index'}`,
      )
    else if (exists) {
      if (!begun) note(`${name} exists, so it is used as it is`)
      const refusal = await refusalOfDocuments(api, definitions, this.#options)
      if (refusal) this.#obstacles.push(refusal)
    }
    return { name, sources, definitions, exists, creations: [], begun, aliases: begun?.aliases }
  }

  async #isOwnSource(api: IndexApi, present: Definitions | undefined): Promise<boolean> {
    const uuids = [...(this.#source.definitions?.values() ?? [])].map(uuidOf)
    if ([...(present?.values() ?? [])].some((one) => uuidOf(one) && uuids.includes(uuidOf(one))))
      return true
    const { sourceInSameCluster, replicates } = this.#options
    if (sourceInSameCluster === undefined) return false
    // The next round of a sync would find its new target among its sources.
    if (replicates && isAmong(api.name, sourceInSameCluster)) return true
    const sources = [sourceInSameCluster, ...[...this.#sourcesOf.values()].flat()]
    const behind = present ? [...present.keys()] : (await api.resolve()).indices
    return [api.name, ...behind].some((name) => sources.includes(name))
  }

  async #resourcesFor(targets: PlannedTarget[]): Promise<PlannedResource[]> {
    const { requester, templates, sourceInSameCluster } = this.#options
    this.#present = await fetchDependencies(requester)
    if (templates === false || sourceInSameCluster !== undefined) return []
    const indices = targets.flatMap(({ name, sources }) =>
      sources.map((source) => ({ name, definition: this.#source.definitions?.get(source) })),
    )
    const needed = neededBy(await this.#source.dependencies(), indices)
    return planResources(needed, this.#present, this.#obstacles, this.#options)
  }

  /** The settings that keep the source's pipelines in use for what is written after the job. */
  #pipelineSettings(name: string, newest: IndexDefinition = {}): Record<string, string> {
    const { replicates, sourceInSameCluster, note } = this.#options
    const pipelines = pipelinesIn(flatSettings(newest))
    if (sourceInSameCluster !== undefined) return replicates ? pipelines : {}
    const kept = Object.entries(pipelines).filter(([, pipeline]) => {
      const isThere = resourceIn(this.#present, 'pipelines', pipeline) !== undefined
      if (!isThere) note(`${name} does not get the pipeline ${pipeline}, which the target lacks`)
      return isThere
    })
    return Object.fromEntries(kept)
  }

  /** Among several targets, a definition that names none of them is only for those that need it. */
  #creationsFor({ name, sources }: PlannedTarget): Creation[] {
    const { recreates, index, given: mapping } = this.#options
    const known = this.#definitionsOf(sources)
    const named = mapping?.byName.find(([pattern]) =>
      [name, ...sources].some((one) => matchesPattern(pattern, one)),
    )?.[1]
    const given = named ?? mapping?.forAll
    const isStream = index === undefined && sources.some(dataStreamOf)
    const pipelines = isStream ? {} : this.#pipelineSettings(name, known.at(-1))
    const keepsAliases = index === undefined || recreates
    const creationsFrom = (file: IndexDefinition | undefined): Creation[] => {
      const aliases = keepsAliases ? known[0]?.aliases : undefined
      const settled = new Set(
        [...partsOf(file ?? {})].flatMap(([path, { params }]) => (params.type ? path : [])),
      )
      const base = {
        settings: { ...mergedSettings(known), ...pipelines },
        mappings: mergedMappings(known, settled),
        aliases,
      }
      const body = definitionOver(base, file ?? {})
      const plain = { isStream: isStream && !file, usesFile: file !== undefined, body }
      // From 9.2 on, Elasticsearch would take vectors out of _source, and round them.
      const rebuilt = known.flatMap(lossesOf).map(({ field }) => field)
      const vectors = [...mappingOf([body.mappings]).fields].filter(
        ([path, { type }]) => /^(dense|sparse|rank)_vector/.test(type) && !rebuilt.includes(path),
      )
      const settings = { 'index.mapping.exclude_source_vectors': false, ...body.settings }
      return vectors.length > 0 && !plain.isStream
        ? [{ ...plain, body: { ...body, settings } }, plain]
        : [plain]
    }
    const isOneOfMany = this.#sourcesOf.size > 1 && known.length > 0
    if (named || (given && !isOneOfMany)) return creationsFrom(given)
    return [...creationsFrom(undefined), ...(given && !isStream ? creationsFrom(given) : [])]
  }

  async #planCreation(target: PlannedTarget): Promise<void> {
    const { name, sources } = target
    const refuse = (why: string) => void this.#obstacles.push(`cannot create ${name}: ${why}`)
    if (!isValidIndexName(name))
      return refuse(
        'no index can have that name. Choose one in lower case, without spaces or punctuation',
      )
    let creations: Creation[]
    try {
      creations = this.#creationsFor(target)
    } catch (error) {
      return refuse(`${messageOf(error)}. ${MAPPING_CURE}`)
    }
    const [first] = creations
    if (this.#definitionsOf(sources).length === 0 && !first?.usesFile && !first?.isStream) {
      this.#options.note(
        `${name} does not get the source's mappings, which are not known (--mapping gives some)`,
      )
      if (target.exists === undefined) return
    }
    let refusal: string | undefined
    for (const [position, creation] of creations.entries()) {
      refusal = await this.#refusalOf(name, creation)
      if (refusal) continue
      target.creations = creations.slice(position)
      target.aliases = creation.body.aliases
      const { mappings } =
        (await simulatedDefinition(new IndexApi(this.#options.requester, name))) ?? {}
      const loss = refusalOfNewLoss(
        name,
        { mappings: { ...mappings, ...creation.body.mappings } },
        target.definitions,
        this.#options,
      )
      return loss ? refuse(loss) : undefined
    }
    refuse(String(refusal))
  }

  async #refusalOf(name: string, { isStream, body }: Creation): Promise<string | undefined> {
    if (isStream && this.#options.replicates)
      return 'a data stream takes no updates or deletes. Name a plain index with --index, or use esf copy'
    if (isStream) {
      const isKnown = this.#present.index_templates !== undefined
      const lacksTemplate = isKnown && !templateFor(this.#present, name)?.[1].data_stream
      return lacksTemplate ? `no template makes it a data stream. ${STREAM_CURE}` : undefined
    }
    const key = stringify([body.settings, body.mappings])
    if (!this.#refusals.has(key))
      this.#refusals.set(key, await refusalOfIndex(this.#options.requester, body))
    const refusal = this.#refusals.get(key)
    return refusal && `${refusal}. ${MAPPING_CURE}`
  }

  async #checkAliases({ name, aliases = {} }: PlannedTarget): Promise<void> {
    for (const alias of Object.keys(aliases)) {
      const behind = await new IndexApi(this.#options.requester, alias).definitions()
      const isTaken = [...(behind ?? [])].some(([index, one]) => ownName(index, one) === alias)
      if (isTaken || this.#sourcesOf.has(alias))
        this.#obstacles.push(
          `${name} cannot get its alias ${alias}, as an index has that name. Delete that index, or give ${name} other "aliases" with --mapping FILE`,
        )
    }
  }

  #checkMappingNames(): void {
    const { byName = [], forAll } = this.#options.given ?? {}
    const names = [...this.#sourcesOf].flat(2)
    for (const [pattern] of forAll ? [] : byName)
      if (!names.some((name) => matchesPattern(pattern, name)))
        this.#options.note(`--mapping names ${pattern}, which is none of these indices`)
  }
}

/** `earlier` are the targets of an unfinished run, which this one starts again. */
export const planTargets = (source: SourceDescription, earlier: Target[], options: TargetOptions) =>
  new Planner(source, options).plan(earlier)
