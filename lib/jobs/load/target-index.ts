// The index that a load goes into: what its mapping says, and what it must be told beforehand.

import { flatSettings, type IndexDefinition } from '../../cluster/definition'
import type { IndexApi } from '../../cluster/index-api'
import {
  admitsAny,
  expectedTypes,
  fetchMapping,
  hiddenMappingWarning,
  type Mapping,
  mappingOf,
  simulatedDefinition,
  type VisibleMapping,
  WHOLE_NUMBERS,
} from '../../cluster/mapping'
import { type FieldMapping, type NewField, newFieldsOf } from '../../cluster/new-fields'
import { hasStatus, shows } from '../../cluster/server-errors'
import { hasTypes } from '../../cluster/server-version'
import { ConfigurationError } from '../../common/errors'
import { ValueKind } from '../../engine/addon'
import type { ExpectedType } from '../../records/detect/column-types'
import type { Input } from '../../records/input'
import { type FieldAccount, noteField } from '../../records/records'
import type { Reporter } from '../runner/summary'
import type { Transform } from '../transform/transform'

const MIXED = ValueKind.Whole | ValueKind.Fraction
/** Smaller inputs are read through before the cluster is asked anything. */
const WORTH_ASKING_FIRST = 16 * 1024 * 1024
const FIELD_LIMIT = 'index.mapping.total_fields.limit'
const USUAL_FIELD_LIMIT = 1000

export class TargetIndex {
  readonly #index: IndexApi
  /** The body that creates the index, from a mapping file. */
  readonly #body: Record<string, unknown> | undefined
  readonly #note: Reporter['note']
  #mapping: Promise<VisibleMapping> | undefined
  #simulated: Promise<Mapping | undefined> | undefined
  /** The fields that the user has been told of. */
  readonly #named = new Set<string>()

  readonly #transform: Transform | undefined

  constructor(
    index: IndexApi,
    body: Record<string, unknown> | undefined,
    transform: Transform | undefined,
    { note }: Reporter,
  ) {
    this.#transform = transform
    this.#index = index
    this.#body = body
    this.#note = note
  }

  /**
   * The fields' types, from the index's mapping or, if there is no index, from its templates and
   * the mapping file.
   */
  async expected(): Promise<Map<string, ExpectedType>> {
    const { mapping, absent } = await this.#fetch()
    if (mapping) return expectedTypes(mapping)
    if (absent)
      this.#simulated ??= simulatedDefinition(this.#index).then(
        (one) => one?.mappings && mappingOf([one.mappings]),
      )
    const known = [await this.#simulated, mappingOf([this.#body?.mappings])]
    return new Map(known.flatMap((one) => (one ? [...expectedTypes(one)] : [])))
  }

  /** The index that takes the writes, if the mapping has been fetched. */
  async writeIndex(): Promise<string | undefined> {
    return (await this.#mapping)?.writeIndex
  }

  /** Looks through the inputs for their fields, unless the index takes no new ones. */
  async scan(inputs: Input[], scanOne: (input: Input) => Promise<void>): Promise<void> {
    const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? 0), 0)
    if (size < WORTH_ASKING_FIRST || (await this.#mayTakeNewFields()))
      for (const input of inputs) await scanOne(input)
  }

  /** Creates the index where that is needed, and maps what a server would map wrongly. */
  async prepare(inputs: Input[], inspectAgain: () => Promise<void>): Promise<void> {
    const planned = this.#newFields(inputs, mappingOf([]))
    const needsMapping = planned.fields.size > 0 || planned.size > USUAL_FIELD_LIMIT
    const before = needsMapping ? await this.#fetch() : await this.#mapping
    if (before?.hidden) return this.#prepareUnseen(inputs, planned.fields, before)

    // An index that is created without a body shows what its templates say, also those that could
    // not be simulated.
    const columns = inputs.flatMap(({ inferredColumns }) => inferredColumns)
    const hidesTemplates = columns.length > 0 && !(await this.#simulated)
    let created = false
    if (this.#body) created = await this.#createFromFile(this.#body)
    else if (before?.absent && (needsMapping || hidesTemplates)) created = await this.#createBare()
    if (created && hidesTemplates) {
      const { mapping } = await this.#fetch()
      const given = mappingOf([this.#body?.mappings])
      if (columns.some((name) => mapping?.fields.has(name) && !given.fields.has(name)))
        await inspectAgain()
    }

    const { mapping, isShared } = needsMapping ? await this.#fetch() : {}
    if (!mapping) return
    const { fields, size: fieldCount } = this.#newFields(inputs, mapping)
    if (fieldCount > Math.max(mapping.size, USUAL_FIELD_LIMIT))
      await this.#makeRoomFor(
        fieldCount,
        created && inputs.every(({ format }) => /^([ct]sv|parquet)$/.test(format ?? '')),
      )
    await this.#map(fields, isShared)
  }

  /** Names the fields whose fractions the index does not, or may not, keep. */
  async warnOfLostFractions(inputs: Input[]): Promise<void> {
    const fractional = [...this.#accountOf(inputs)].filter(
      ([, { kinds }]) => kinds & ValueKind.Fraction,
    )
    if (fractional.length === 0) return
    const { mapping, absent } = await fetchMapping(this.#index)
    for (const [path, { kinds }] of fractional) {
      const type = mapping?.fields.get(path)?.type
      const cure = 'load into an index that maps it as a double (--mapping)'
      if (type && WHOLE_NUMBERS.test(type))
        this.#note(
          `${path} has fractions, but is mapped as ${type}, so searches and sums cut them off: ${cure}`,
        )
      else if (!mapping && !absent && kinds === MIXED && !this.#named.has(path))
        this.#note(
          `${path} has whole numbers and fractions, and its mapping cannot be seen. If that is long, ${cure}`,
        )
    }
  }

  #accountOf(inputs: Input[]): FieldAccount {
    const account: FieldAccount = new Map()
    for (const { fields } of this.#transform ? [this.#transform] : inputs)
      for (const [path, found] of fields) noteField(account, path, found)
    return account
  }

  async #mayTakeNewFields(): Promise<boolean> {
    const { mapping, absent, hidden } = await this.#fetch()
    if (absent || hidden) return admitsAny(mappingOf([this.#body?.mappings]))
    return mapping !== undefined && admitsAny(mapping)
  }

  #newFields(inputs: Input[], mapping: Mapping) {
    const given = new Map<string, NewField>()
    const account = this.#accountOf(inputs)
    for (const path of inputs.flatMap(({ geometries }) => [...geometries])) {
      // Some builds of the servers have no shapes.
      const types = inputs.some(({ hasShapes }) => hasShapes)
        ? ['geo_shape']
        : ['geo_shape', 'geo_point']
      given.set(path, { mappings: types.map((type) => ({ type })), why: 'is GeoJSON' })
      noteField(account, path, { kinds: ValueKind.Object })
    }
    return newFieldsOf(account, mapping, given)
  }

  /**
   * Prepares an index whose templates are hidden from us. It uses dynamic templates, which yield to
   * those, where a mapping would override them.
   */
  async #prepareUnseen(
    inputs: Input[],
    wanted: Map<string, NewField>,
    { mapping }: VisibleMapping,
  ): Promise<void> {
    const given = (this.#body?.mappings ?? {}) as { dynamic_templates?: unknown[] }
    const missing = [...wanted].flatMap(([path, { mappings }]) =>
      mapping?.fields.has(path) ? [] : { path, field: mappings[0] as FieldMapping },
    )
    const ours = missing.map(({ path, field }) => ({
      [`esf_${path}`]: { path_match: path, mapping: field },
    }))
    const dynamic_templates = [...(given.dynamic_templates ?? []), ...ours]
    const body =
      ours.length > 0 ? { ...this.#body, mappings: { ...given, dynamic_templates } } : this.#body
    const created =
      body !== undefined &&
      (await (this.#body ? this.#createFromFile(body) : this.#create(body).catch(() => false)))
    const fields = missing.map(({ path, field }) => `${path} as ${field.type}`).join(', ')
    for (const { path } of missing) this.#named.add(path)
    if (missing.length > 0)
      this.#note(
        created
          ? `Mapped ${fields}, unless a template says otherwise, which cannot be seen without the view_index_metadata privilege`
          : `Did not map ${fields}: the mapping cannot be read without the view_index_metadata privilege. A new field is mapped by its first value, which can cut off fractions`,
      )
    const columns = inputs.flatMap(({ inferredColumns }) => inferredColumns)
    if (!mapping && columns.length > 0) this.#note(hiddenMappingWarning([...new Set(columns)]))
  }

  /**
   * Creates the index without a body. A failure is ignored, as the load's first request meets it
   * too.
   */
  async #createBare(): Promise<boolean> {
    try {
      return await this.#create({})
    } catch (error) {
      if (!shows('needsDataStream', error)) return false
      this.#mapping = undefined
      return this.#index.createDataStream().then(
        () => true,
        () => false,
      )
    }
  }

  async #createFromFile(body: object): Promise<boolean> {
    const { name } = this.#index
    try {
      const created = await this.#create(body)
      this.#note(created ? `Created ${name}` : `${name} exists, so it keeps its mapping`)
      return created
    } catch (error) {
      if (shows('needsDataStream', error)) {
        await this.#index.createDataStream()
        this.#mapping = undefined
        this.#note(
          `Created the data stream ${name}. Its template decides the mappings, and not --mapping`,
        )
        return true
      }
      // A user who may only write cannot even ask whether the index is there.
      if (!hasStatus(error, 403) || (await this.#index.exists()) === false) throw error
      this.#note(
        `--mapping is not applied: that needs the create_index privilege, and seeing whether ${name} exists needs view_index_metadata`,
      )
      return false
    }
  }

  /**
   * Throws unless the index allows this many fields. With `mayRaise`, as for a table's new index,
   * the limit is raised instead.
   */
  async #makeRoomFor(count: number, mayRaise: boolean): Promise<void> {
    const reply = await this.#index
      .send('GET', '/_settings/index.mapping.total_fields.*')
      .catch(() => undefined)
    if (!reply) return
    const settings = Object.values(reply as Record<string, IndexDefinition>).map(flatSettings)
    const limit =
      Math.max(0, ...settings.map((one) => Number(one[FIELD_LIMIT] ?? 0))) || USUAL_FIELD_LIMIT
    if (
      count <= limit ||
      settings.some(
        (one) => one['index.mapping.total_fields.ignore_dynamic_beyond_limit'] === 'true',
      )
    )
      return
    const needed = Math.ceil(count / 1000) * 1000
    const isRaised =
      mayRaise &&
      (await this.#index.send('PUT', '/_settings', { [FIELD_LIMIT]: needed }).then(
        () => true,
        () => false,
      ))
    if (!isRaised)
      throw new ConfigurationError(
        `the records need at least ${count} fields, and ${this.#index.name} allows ${limit}. Raise its ${FIELD_LIMIT} to ${needed}, or load into a new index whose --mapping has "dynamic": false`,
      )
    this.#note(
      `Raised ${FIELD_LIMIT} to ${needed}, for ${count} fields (--mapping decides otherwise)`,
    )
  }

  async #map(fields: Map<string, NewField>, isShared: boolean | undefined): Promise<void> {
    const put = (properties: [string, unknown][]) =>
      this.#index
        .send('PUT', `/_mapping${isShared ? '?write_index_only=true' : ''}`, {
          properties: Object.fromEntries(properties),
        })
        .then(
          () => true,
          () => false,
        )
    const hasChoice = [...fields.values()].some(({ mappings }) => mappings.length > 1)
    // Servers that still have mapping types infer no vectors, and their points take no GeoJSON.
    const isOld = hasChoice && (await hasTypes(this.#index.requester))
    const choices = [...fields].map(([path, { mappings, why }]) => ({
      path,
      why,
      mappings: mappings.filter(({ type }) => !(isOld && /^(dense_vector|geo_point)$/.test(type))),
    }))
    const allAtOnce =
      choices.length > 1 && (await put(choices.map(({ path, mappings }) => [path, mappings[0]])))
    for (const { path, why, mappings } of choices) {
      let mapped = allAtOnce ? mappings[0] : undefined
      for (const mapping of mappings)
        if (!mapped && (await put([[path, mapping]]))) mapped = mapping
      this.#named.add(path)
      this.#note(
        mapped
          ? `Mapped ${path} as ${mapped.type}, as it ${why} (--mapping decides otherwise)`
          : `${path} could not be mapped as ${mappings[0]?.type}, although it ${why}`,
      )
    }
  }

  async #create(body: object): Promise<boolean> {
    const created = await this.#index.create(body)
    if (created) this.#mapping = undefined
    return created
  }

  #fetch(): Promise<VisibleMapping> {
    this.#mapping ??= fetchMapping(this.#index)
    return this.#mapping
  }
}
