// Replaces the Float32Arrays of a document by base64, for the indices that take it.

import { forOwnUse, IndexApi } from '../../cluster/index-api'
import { base64VectorsOf, type VectorForm } from '../../cluster/vector-fields'
import { type Base64Vectors, base64Of } from '../../common/base64-vector'
import { isRecord } from '../../common/checks'
import type { Requester } from '../../transport/request'

/**
 * The most indices that are asked about, so that a source which spreads over many is not held up.
 */
const MAX_INDICES = 100
const MAX_DEPTH = 4

const isPlain = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && value.constructor === Object && !('toJSON' in value)

const hasVector = (value: unknown, depth = 0): boolean =>
  value instanceof Float32Array ||
  (depth < MAX_DEPTH &&
    isPlain(value) &&
    Object.values(value).some((inner) => hasVector(inner, depth + 1)))

function encoded(value: unknown, [key, ...rest]: string[], dimensions: number): unknown {
  if (key === undefined)
    return (value instanceof Float32Array && base64Of(value, dimensions)) || value
  return isPlain(value) && Object.hasOwn(value, key)
    ? { ...value, [key]: encoded(value[key], rest, dimensions) }
    : value
}

export class VectorEncoder {
  readonly #requester: Requester
  readonly #form: VectorForm
  readonly #hasPipeline: boolean
  readonly #fields = new Map<string, Base64Vectors>()

  constructor(requester: Requester, form: VectorForm, hasPipeline: boolean) {
    this.#requester = requester
    this.#form = form
    this.#hasPipeline = hasPipeline
  }

  /**
   * Asks the cluster about the document's index where that is needed. Undefined if there is nothing
   * to wait for.
   */
  prepare(index: unknown, document: unknown): Promise<unknown> | undefined {
    if (typeof index !== 'string' || this.#fields.has(index) || this.#fields.size >= MAX_INDICES)
      return undefined
    if (this.#form === 'numbers' || !hasVector(document)) return undefined
    const api = new IndexApi(forOwnUse(this.#requester), index)
    return base64VectorsOf(api, this.#form, this.#hasPipeline).then((fields) =>
      this.#fields.set(index, fields),
    )
  }

  /**
   * A copy of the document with its vectors encoded. `hasPipeline` says that its own action names a
   * pipeline.
   */
  encode(index: unknown, document: unknown, hasPipeline: boolean): unknown {
    if (this.#fields.size === 0 || (hasPipeline && this.#form === 'auto')) return document
    let result = document
    for (const [path, dimensions] of this.#fields.get(index as string) ?? [])
      result = encoded(result, path.split('.'), dimensions)
    return result
  }
}
