// Most ids are short and have no escapes, and go into an action without a string being made of them.
import { BACKSLASH } from '../../records/values/json-members'

const MAX_PLAIN_ID_LENGTH = 128
const CLOSING = '"}}\n'

export class PlainIdActions {
  readonly #opening: string
  /** For each size of id, an action with room for it. */
  readonly #blanks: Buffer[] = []

  /** `opening` is the action's text up to where the `_id` member goes. */
  constructor(opening: string) {
    this.#opening = opening
  }

  /**
   * The action for an id, given without its quotes. Undefined unless the id is plain. The bytes are
   * valid until the next call.
   */
  for(bytes: Buffer, start: number, end: number): Buffer | undefined {
    const size = end - start
    if (size <= 0 || size > MAX_PLAIN_ID_LENGTH) return undefined
    this.#blanks[size] ??= Buffer.from(`${this.#opening}"_id":"${' '.repeat(size)}${CLOSING}`)
    const action = this.#blanks[size]
    const idAt = action.length - size - CLOSING.length
    for (let at = 0; at < size; at++) {
      const byte = bytes[start + at] as number
      if (byte === BACKSLASH) return undefined
      action[idAt + at] = byte
    }
    return action
  }
}
