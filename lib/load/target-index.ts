// The index that a load goes into: what its mapping says, and what it must be told beforehand.
import { rawRequest } from '../api/raw-request'
import { ResponseError } from '../common/errors'
import { NumberKind } from '../engine/cutter'
import {
  expectedTypes,
  fetchMapping,
  type Mapping,
  mappingOf,
  WHOLE_NUMBERS,
} from '../ingest/mapping'
import { hasTypes } from '../ingest/versions'
import type { Input } from '../records/input'
import { type NumberKinds, noteKinds } from '../records/records'
import type { ExpectedType } from '../records/table/columns'
import type { Connection } from '../transport/request'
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
  readonly #connection: Connection
  readonly #name: string
  /** From a mapping file. */
  readonly #body: Record<string, unknown> | undefined
  readonly #say: Say
  #mapping: ReturnType<typeof fetchMapping> | undefined
  readonly #named = new Set<string>()

  constructor(
    connection: Connection,
    name: string,
    body: Record<string, unknown> | undefined,
    say: Say,
  ) {
    this.#connection = connection
    this.#name = name
    this.#body = body
    this.#say = say
  }

  /** By the index's mapping or, if there is no index, by the file's. */
  async expected(): Promise<Map<string, ExpectedType>> {
    const present = await this.#fetch()
    return expectedTypes(typeof present === 'string' ? mappingOf([this.#body?.mappings]) : present)
  }

  /** Creates the index if there is a mapping file, and maps what a server would map wrongly. */
  async prepare(inputs: Input[]): Promise<void> {
    if (this.#body)
      this.#say(
        (await this.#create(this.#body))
          ? `Created ${this.#name}`
          : `${this.#name} exists, so it keeps its mapping`,
      )
    const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? 0), 0)
    if (size < WORTH_ASKING_FIRST || (await this.#fetch()) !== 'unknown')
      for (const input of inputs) await input.surveyNumbers()
    const wanted = [...numbersOf(inputs)].flatMap(([path, kinds]) =>
      kinds === MIXED ? [[path, 'double']] : [],
    )
    if (inputs.some(({ hasGeometry }) => hasGeometry)) wanted.push(['geometry', 'geo_shape'])
    if (wanted.length === 0) return
    // Created bare, it gets what its templates say, and those win.
    if ((await this.#fetch()) === 'absent') await this.#create({}).catch(() => {})
    const present = await this.#fetch()
    if (typeof present === 'string') return
    const isFree = (type: string) => present.isOpen || type === 'geo_shape'
    for (const [path, type] of wanted as [string, string][])
      if (!present.fields.has(path) && isFree(type)) await this.#map(path, type, inputs)
  }

  /** Names the fields whose fractions the index does not, or may not, keep. */
  async warnOfLostFractions(inputs: Input[]): Promise<void> {
    const fractional = [...numbersOf(inputs)].filter(([, kinds]) => kinds & NumberKind.Fraction)
    if (fractional.length === 0) return
    const present = await fetchMapping(this.#connection, this.#name)
    for (const [path, kinds] of fractional) {
      const type = typeof present === 'string' ? undefined : present.fields.get(path)?.type
      const cure = 'load into an index that maps it as a double (--mapping)'
      if (type && WHOLE_NUMBERS.test(type))
        this.#say(
          `${path} has fractions, but is mapped as ${type}, so searches and sums cut them off: ${cure}`,
        )
      else if (present === 'unknown' && kinds === MIXED && !this.#named.has(path))
        this.#say(
          `${path} has whole numbers and fractions, and its mapping cannot be seen. If that is long, ${cure}`,
        )
    }
  }

  async #map(path: string, type: string, inputs: Input[]): Promise<void> {
    const put = (one: string) =>
      this.#send('PUT', '/_mapping', { properties: { [path]: { type: one } } }).then(
        () => one,
        () => undefined,
      )
    // Some builds of the servers have no shapes. Their points take GeoJSON since types went.
    const pointsWillDo = async () =>
      type === 'geo_shape' &&
      !inputs.some(({ hasShapes }) => hasShapes) &&
      !(await hasTypes(this.#connection))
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

  /** Returns false if there is an index, an alias or a data stream of that name already. */
  async #create(body: object): Promise<boolean> {
    try {
      await this.#send('PUT', '', body)
      this.#mapping = undefined
      return true
    } catch (error) {
      if (!(error instanceof ResponseError)) throw error
      if (error.type === 'resource_already_exists_exception') return false
      // For the other two, and for a user who may only write, the refusal has many wordings.
      if (await this.#send('HEAD', '').catch(() => false)) return false
      throw error
    }
  }

  #fetch(): Promise<Mapping | 'absent' | 'unknown'> {
    this.#mapping ??= fetchMapping(this.#connection, this.#name)
    return this.#mapping
  }

  #send(method: string, suffix: string, body?: object): Promise<unknown> {
    const request = rawRequest.request({
      method,
      path: `/${encodeURIComponent(this.#name)}${suffix}`,
      body,
    })
    return this.#connection.send(request, this.#connection.settings)
  }
}
