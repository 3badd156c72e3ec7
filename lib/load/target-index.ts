// The index that a load goes into: what its mapping says, and what it must be told beforehand.

import { NumberKind } from '../engine/splitter'
import { type IndexApi, isForbidden } from '../indices/index-api'
import {
  expectedTypes,
  fetchMapping,
  hiddenMappingWarning,
  type MappingView,
  mappingOf,
  WHOLE_NUMBERS,
} from '../indices/mapping'
import { hasTypes } from '../indices/server-version'
import type { ExpectedType } from '../records/detect/column-types'
import type { Input } from '../records/input'
import { type NumberKinds, noteKinds } from '../records/records'
import type { Say } from './options'

const MIXED = NumberKind.Whole | NumberKind.Fraction
/** Smaller inputs are read through before the cluster is asked anything. */
const WORTH_ASKING_FIRST = 16 * 1024 * 1024

function numbersOf(inputs: Input[]): NumberKinds {
  const all: NumberKinds = new Map()
  for (const input of inputs) for (const [path, kinds] of input.numbers) noteKinds(all, path, kinds)
  return all
}

export class TargetIndex {
  readonly #index: IndexApi
  /** From a mapping file. */
  readonly #body: Record<string, unknown> | undefined
  readonly #say: Say
  #mapping: ReturnType<typeof fetchMapping> | undefined
  readonly #named = new Set<string>()

  constructor(index: IndexApi, body: Record<string, unknown> | undefined, say: Say) {
    this.#index = index
    this.#body = body
    this.#say = say
  }

  /** By the index's mapping or, if there is no index, by the file's. */
  async expected(): Promise<Map<string, ExpectedType>> {
    return expectedTypes((await this.#fetch()).mapping ?? mappingOf([this.#body?.mappings]))
  }

  /** Creates the index if there is a mapping file, and maps what a server would map wrongly. */
  async prepare(inputs: Input[]): Promise<void> {
    const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? 0), 0)
    const isWorthScan = ({ mapping, absent, hidden }: MappingView) => mapping ?? (absent || hidden)
    if (size < WORTH_ASKING_FIRST || isWorthScan(await this.#fetch()))
      for (const input of inputs) await input.scanNumbers()
    const wanted = new Map(
      [...numbersOf(inputs)].flatMap(([path, kinds]) =>
        kinds === MIXED ? [[path, 'double']] : [],
      ),
    )
    if (inputs.some(({ hasGeometry }) => hasGeometry)) wanted.set('geometry', 'geo_shape')
    const before = wanted.size > 0 ? await this.#fetch() : await this.#mapping
    if (before?.hidden) return this.#prepareUnseen(inputs, wanted, before)
    if (this.#body) await this.#createFromFile(this.#body)
    // Created bare, it gets what its templates say, and those win.
    else if (wanted.size > 0 && before?.absent) await this.#create({}).catch(() => {})
    const { mapping } = wanted.size > 0 ? await this.#fetch() : {}
    for (const [path, type] of wanted)
      if (mapping && !mapping.fields.has(path) && (mapping.isOpen || type === 'geo_shape'))
        await this.#map(path, type, inputs)
  }

  /** Names the fields whose fractions the index does not, or may not, keep. */
  async warnOfLostFractions(inputs: Input[]): Promise<void> {
    const fractional = [...numbersOf(inputs)].filter(([, kinds]) => kinds & NumberKind.Fraction)
    if (fractional.length === 0) return
    const { mapping, absent } = await fetchMapping(this.#index)
    for (const [path, kinds] of fractional) {
      const type = mapping?.fields.get(path)?.type
      const cure = 'load into an index that maps it as a double (--mapping)'
      if (type && WHOLE_NUMBERS.test(type))
        this.#say(
          `${path} has fractions, but is mapped as ${type}, so searches and sums cut them off: ${cure}`,
        )
      else if (!mapping && !absent && kinds === MIXED && !this.#named.has(path))
        this.#say(
          `${path} has whole numbers and fractions, and its mapping cannot be seen. If that is long, ${cure}`,
        )
    }
  }

  /** Dynamic templates yield to an index template that we cannot see, where a mapping would replace it. */
  async #prepareUnseen(
    inputs: Input[],
    wanted: Map<string, string>,
    { mapping }: MappingView,
  ): Promise<void> {
    const missing = [...wanted].filter(([path]) => !mapping?.fields.has(path))
    const given = (this.#body?.mappings ?? {}) as { dynamic_templates?: unknown[] }
    const ours = missing.map(([path, type]) => ({
      [`esf_${path}`]: { path_match: path, mapping: { type } },
    }))
    const dynamic_templates = [...(given.dynamic_templates ?? []), ...ours]
    const body =
      ours.length > 0 ? { ...this.#body, mappings: { ...given, dynamic_templates } } : this.#body
    const created =
      body !== undefined &&
      (await (this.#body ? this.#createFromFile(body) : this.#create(body).catch(() => false)))
    const fields = missing.map(([path, type]) => `${path} as ${type}`).join(', ')
    for (const [path] of missing) this.#named.add(path)
    if (missing.length > 0)
      this.#say(
        created
          ? `Mapped ${fields}, unless a template says otherwise, which cannot be seen without the view_index_metadata privilege`
          : `Did not map ${fields}: the mapping cannot be read without the view_index_metadata privilege. A new field is mapped by its first value, which can cut off fractions`,
      )
    const columns = inputs.flatMap(({ inferredColumns }) => inferredColumns)
    if (!mapping && columns.length > 0) this.#say(hiddenMappingWarning([...new Set(columns)]))
  }

  async #createFromFile(body: object): Promise<boolean> {
    try {
      const created = await this.#create(body)
      this.#say(
        created
          ? `Created ${this.#index.name}`
          : `${this.#index.name} exists, so it keeps its mapping`,
      )
      return created
    } catch (error) {
      // A user who may only write cannot even ask whether the index is there.
      if (!isForbidden(error) || (await this.#index.exists()) === false) throw error
      this.#say(
        `--mapping is not applied: that needs the create_index privilege, and seeing whether ${this.#index.name} exists needs view_index_metadata`,
      )
      return false
    }
  }

  async #map(path: string, type: string, inputs: Input[]): Promise<void> {
    const put = (one: string) =>
      this.#index.send('PUT', '/_mapping', { properties: { [path]: { type: one } } }).then(
        () => one,
        () => undefined,
      )
    // Some builds of the servers have no shapes. Their points take GeoJSON since types went.
    const pointsWillDo = async () =>
      type === 'geo_shape' &&
      !inputs.some(({ hasShapes }) => hasShapes) &&
      !(await hasTypes(this.#index.requester))
    const mapped =
      (await put(type)) ?? ((await pointsWillDo()) ? await put('geo_point') : undefined)
    this.#named.add(path)
    const why = type === 'double' ? ', as it has whole numbers and fractions' : ''
    this.#say(
      mapped
        ? `Mapped ${path} as ${mapped}${why} (--mapping decides otherwise)`
        : `${path} could not be mapped as ${type}${why}`,
    )
  }

  async #create(body: object): Promise<boolean> {
    const created = await this.#index.create(body)
    if (created) this.#mapping = undefined
    return created
  }

  #fetch(): Promise<MappingView> {
    this.#mapping ??= fetchMapping(this.#index)
    return this.#mapping
  }
}
