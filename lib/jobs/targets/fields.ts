// Keeps a target's mapping what its sources' is, but for the differences that the user has asked for.

import { type IndexDefinition, newestOf } from '../../cluster/definition'
import { definitionDifferences, mappingUpdateFor } from '../../cluster/definition-differences'
import { IndexApi } from '../../cluster/index-api'
import { admits, ancestorsOf, fetchMapping, mappingOf, WHOLE_NUMBERS } from '../../cluster/mapping'
import { hasStatus, isRefusal } from '../../cluster/server-errors'
import { dispensableIn } from '../../cluster/source-field'
import { option } from '../../common/checks'
import { ValueKind } from '../../engine/addon'
import { notProved, type Sample } from '../proof/sample'
import { NewMappings } from '../transform/new-mappings'
import type { Target, TargetOptions } from './target'

const putMapping = (api: IndexApi, body: object) =>
  api.send('PUT', '/_mapping?write_index_only=true', body).then(
    () => undefined,
    (error) => (isRefusal(error) ? error : Promise.reject(error)),
  )

/** Reads the target's definition back, and adds the fields that it lacks. Returns the differences that remain, in words. */
export async function alignFields(
  target: Target,
  sources: IndexDefinition[],
  options: TargetOptions,
): Promise<string[]> {
  const api = new IndexApi(options.requester, target.name)
  const own = sources.length > 0 && newestOf(await api.definitions())
  if (!own) return []
  const [mapping, isDispensable] = [mappingOf([own.mappings]), dispensableIn(options)]
  // An index of the user's has its own rules for new fields, unless it would only guess them.
  const takes = (path: string) =>
    target.isNew ||
    (!options.transform &&
      !target.runsPipeline &&
      mapping.templates.length === 0 &&
      admits(mapping, path))
  const all = definitionDifferences(sources, own).filter(
    ({ path, wanted }) => path && wanted && !isDispensable.test(path),
  )
  const isFirst = target.ownFields === undefined
  const meant = all.filter(({ path, wanted, actual }) =>
    actual ? isFirst : !takes(path) || (isFirst && !wanted?.place),
  )
  target.ownFields = [...new Set([...(target.ownFields ?? []), ...meant.map(({ path }) => path)])]
  const open = all.filter(
    ({ path }) => ![path, ...ancestorsOf(path)].some((one) => target.ownFields?.includes(one)),
  )
  const refusal = open.some(({ wanted }) => wanted?.place)
    ? await putMapping(api, mappingUpdateFor(open, own))
    : undefined
  if (hasStatus(refusal, 403))
    options.note(
      `${target.name} has to guess the mappings of new fields, as the user lacks the manage privilege`,
    )
  const left = open.filter(
    ({ wanted, actual }) => !wanted?.place || (refusal && (actual || refusal.status !== 403)),
  )
  const cure = (path: string) => `Map it yourself, or give ${option('acceptLoss', path)}`
  return left.map(
    ({ path, text }) =>
      `${target.name} is not mapped as its source: ${text}${refusal ? ` (${refusal.body?.error?.reason})` : ''}. ${cure(path)}`,
  )
}

/** Maps the fields that a transform makes, before their first documents are sent. */
export class TransformedFields {
  readonly #options: TargetOptions
  readonly #byTarget = new Map<string, NewMappings>()

  constructor(options: TargetOptions) {
    this.#options = options
  }

  async map(
    { name }: Target,
    source: IndexDefinition | undefined,
    before: Buffer,
    after: Buffer,
  ): Promise<void> {
    const { transform, requester, note } = this.#options
    if (!transform) return
    const [api, mappings] = [
      new IndexApi(requester, name),
      this.#byTarget.get(name) ?? new NewMappings(transform),
    ]
    this.#byTarget.set(name, mappings)
    const properties = await mappings.for(
      before,
      after,
      source,
      async () => (await fetchMapping(api)).mapping,
    )
    const refusal = properties && (await putMapping(api, { properties }))
    if (properties)
      note(
        `${refusal ? 'Could not map' : 'Mapped'} ${Object.keys(properties).join(', ')} in ${name} (${option('mapping')} decides otherwise)`,
      )
  }
}

/** Throws unless the target is mapped as it should be, and its documents are as they were sent. */
export async function proveTarget(
  target: Target,
  sources: IndexDefinition[],
  sent: Sample | undefined,
  options: TargetOptions,
): Promise<void> {
  const api = new IndexApi(options.requester, target.name)
  const [difference] = await alignFields(target, sources, options)
  if (difference) throw notProved(difference)
  const own = [...((await api.definitions())?.values() ?? [])]
  const isWhole = (definitions: IndexDefinition[], path: string) =>
    WHOLE_NUMBERS.test(
      mappingOf(definitions.map(({ mappings }) => mappings)).fields.get(path)?.type ?? '',
    )
  for (const [path, { kinds }] of options.transform?.fields ?? [])
    if (
      kinds & ValueKind.Fraction &&
      isWhole(own, path) &&
      !isWhole(sources, path) &&
      !dispensableIn(options).test(path)
    )
      throw notProved(
        `${path} has fractions, and ${target.name} maps it as a whole number. Map it with ${option('mapping')}, in a new index`,
      )
  if (!target.runsPipeline && !options.serverIds) await sent?.check(api, own, options.acceptLoss)
}
