// --transform: the one place where a command turns a document into an object, and back into text.

import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { stringify } from '../../api/stringify'
import type { ItemError } from '../../cluster/server-errors'
import { isRecord } from '../../common/checks'
import { InputError, messageOf } from '../../common/errors'
import { parseJson, withDigitsOf } from '../../common/json'
import { describe, shortHashOf } from '../../common/text'
import { RecordSplitter } from '../../records/read/record-splitter'
import { TRANSFORM_FAILED } from '../../records/read/rejects-reader'
import { type FieldAccount, noteJsonFields } from '../../records/records'

/** What a transform is told of a document, beside its fields. */
export interface About {
  id: string | undefined
  index: string | undefined
  routing: string | undefined
}

export class Transform {
  /** The hash of the module's file, by which a checkpoint or a state knows it. */
  readonly hash: string
  readonly #change: (document: unknown, about: About) => unknown
  readonly #results = new RecordSplitter(
    { lines: false, path: [], markedKey: '' },
    Number.POSITIVE_INFINITY,
    () => {},
  )

  private constructor(hash: string, change: (document: unknown, about: About) => unknown) {
    this.hash = hash
    this.#change = change
  }

  static async load(path: string): Promise<Transform> {
    try {
      const hash = shortHashOf(readFileSync(path))
      const { default: exported } = await import(pathToFileURL(path).href)
      // TypeScript's CommonJS output keeps the default export one level deeper.
      const change = exported?.default ?? exported
      if (typeof change !== 'function')
        throw new TypeError(`its default export must be a function, but is ${describe(change)}`)
      return new Transform(hash, change)
    } catch (error) {
      throw new InputError(`cannot use the transform ${path}: ${messageOf(error)}`)
    }
  }

  /** The fields of all the documents that it has returned. */
  get fields(): FieldAccount {
    const account: FieldAccount = new Map()
    this.#results.push(Buffer.from('\n'))
    noteJsonFields(account, this.#results.findings.fields)
    return account
  }

  /** The new document, null to leave it out, or why there is none. */
  async apply(text: string, about: About): Promise<string | null | ItemError> {
    try {
      const result = await this.#change(parseJson(text), about)
      if (result === null) return null
      const json = isRecord(result) ? withDigitsOf(text, stringify(result)) : ''
      if (json[0] !== '{')
        throw new TypeError(`it must return an object or null, but returned ${describe(result)}`)
      this.#results.gather(Buffer.from(json))
      return json
    } catch (error) {
      return { type: TRANSFORM_FAILED, reason: messageOf(error) }
    }
  }
}
