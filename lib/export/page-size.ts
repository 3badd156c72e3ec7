import { ResponseError, ResponseTooLargeError } from '../common/errors'
import { LARGEST_RESPONSE } from '../transport/request'

const FIRST_SIZE = 16
const FASTEST_GROWTH = 16
/** A reply is cut off at this many times the bytes that it should have had. */
const TOLERANCE = 2

/** How many hits to ask for, so that a page has about the wanted bytes whatever the documents' size. */
export class PageSize {
  hits: number
  #most: number
  readonly #bytes: number

  constructor(bytes: number, most: number) {
    this.#bytes = bytes
    this.#most = most
    this.hits = Math.min(FIRST_SIZE, most)
  }

  /** One document may have any size. */
  get responseLimit(): number {
    return this.hits === 1 ? LARGEST_RESPONSE : TOLERANCE * this.#bytes
  }

  notePage(count: number, bytes: number): void {
    if (count === 0) return
    const fitting = Math.floor((this.#bytes * count) / bytes)
    this.hits = Math.max(
      1,
      Math.min(fitting, Math.max(this.hits, count * FASTEST_GROWTH), this.#most),
    )
  }

  /** Returns true if the error says that a page of `asked` hits is too large, and a smaller one can be had. */
  shrinkAfter(error: unknown, asked: number): boolean {
    const message = error instanceof ResponseError ? error.message : ''
    const window = Number(/Result window is too large.*?equal to: \[(\d+)\]/.exec(message)?.[1])
    const tooLarge = error instanceof ResponseTooLargeError || /circuit_breaking/.test(message)
    if (window > 0 && window < asked) this.#most = window
    else if (!tooLarge || asked === 1) return false
    this.hits = Math.min(this.hits, window || Math.ceil(asked / 4))
    return true
  }
}
