// What a client has as `serializer`, and its protection from prototype poisoning.
import { stringify } from '../api/stringify'
import { withPairs } from '../api/values'
import { messageOf } from '../common/errors'
import { parseJson } from '../common/json'
import type { ErrorClasses } from './errors'
import type { UntypedJson } from './shared'

export interface Protection {
  proto: boolean
  constructor: boolean
}

/** Matches text that may hold a poisoned key, also one that is spelled with escapes. */
const SUSPECT = /__proto__|constructor|\\u00[5-7]/
const FLOAT_SIZE = 4
const MAX_KEPT_LENGTH = 4 * 1024 * 1024

export class BaseSerializer {
  readonly #errors: ErrorClasses
  readonly #protection: Protection
  readonly #asBigInt: boolean
  #lastHarmless = ''

  /** @internal */
  constructor(errors: ErrorClasses, protection: Protection, asBigInt: boolean) {
    this.#errors = errors
    this.#protection = protection
    this.#asBigInt = asBigInt
  }

  /** @internal */
  get isProtective(): boolean {
    return this.#protection.proto || this.#protection.constructor
  }

  /** @internal Throws if the value, which was read from the text, could change a prototype when it is merged. */
  refusePoison(value: unknown, text: string): void {
    if (typeof value !== 'object' || value === null || !this.isProtective || !this.#isSuspect(text))
      return
    const { proto, constructor: ofConstructor } = this.#protection
    try {
      ;(require('secure-json-parse') as typeof import('secure-json-parse')).scan(value, {
        protoAction: proto ? 'error' : 'ignore',
        constructorAction: ofConstructor ? 'error' : 'ignore',
      })
    } catch (error) {
      throw new this.#errors.DeserializationError(messageOf(error), text)
    }
  }

  serialize(value: unknown): string {
    try {
      return stringify(value)
    } catch (error) {
      throw new this.#errors.SerializationError(messageOf(error), value)
    }
  }

  deserialize<Value = unknown>(text: string): Value {
    let value: unknown
    try {
      value = parseJson(String(text), this.#asBigInt)
    } catch (error) {
      throw new this.#errors.DeserializationError(messageOf(error), text)
    }
    this.refusePoison(value, text)
    return value as Value
  }

  ndserialize(lines: unknown[]): string {
    return this.#listIn(lines)
      .map((line) => `${typeof line === 'string' ? line : this.serialize(line)}\n`)
      .join('')
  }

  qserialize(query?: Record<string, UntypedJson> | string | null): string {
    return typeof query === 'string' ? query : withPairs('qserialize', '', query ?? {})
  }

  /** As Elasticsearch takes a vector in base64: big-endian 32-bit floats. */
  encodeFloat32Vector(floats: number[]): string {
    return Buffer.from(Float32Array.from(this.#listIn(floats)).buffer)
      .swap32()
      .toString('base64')
  }

  decodeFloat32Vector(base64: string): number[] {
    const bytes = typeof base64 === 'string' ? Buffer.from(base64, 'base64') : undefined
    if (!bytes || bytes.length % FLOAT_SIZE !== 0)
      throw new this.#errors.DeserializationError(
        'This is no vector of 32-bit floats in base64',
        base64,
      )
    return Array.from({ length: bytes.length / FLOAT_SIZE }, (_, n) =>
      bytes.readFloatBE(n * FLOAT_SIZE),
    )
  }

  /**
   * The answer is cached, because the calls of a merged request all ask about the same long text.
   */
  #isSuspect(text: string): boolean {
    if (text === this.#lastHarmless) return false
    if (SUSPECT.test(text)) return true
    this.#lastHarmless = text.length < MAX_KEPT_LENGTH ? text : ''
    return false
  }

  #listIn<Element>(list: Element[]): Element[] {
    if (Array.isArray(list)) return list
    throw new this.#errors.SerializationError('The argument provided is not an array', list)
  }
}
