import { CredentialsError, messageOf } from '../../common/errors'
import { clearTimeout, now, setTimeout } from '../../common/timers'

/** In ms. A secret is renewed this long before it expires, or half way if it lives shorter. */
const MARGIN = 5 * 60_000
const PAUSE_AFTER_FAILURE = 1000

export interface Secret<Value> {
  value: Value
  /** When the secret expires, as Date.now() counts. */
  expires: number
  /** When to ask again, for a secret that does not say when it expires. */
  askAgain?: number
  /** For a secret that knows by itself when it must be renewed. */
  isStale?(): boolean
}

export interface SecretCacheOptions<Value> {
  /** What the secret is called in messages. */
  name: string
  provide(): unknown
  /** Throws unless the provider's result is usable. */
  read(provided: unknown): Secret<Value>
  /** How long the provider may take. */
  patience: number
  /** Runs after each renewal, with the error if it failed. */
  onRenewed(error?: CredentialsError): void
}

/** A secret from a function, which is asked once for all who wait. */
export class SecretCache<Value> {
  /** Grows with each new secret. */
  generation = 0
  renewing = false
  readonly #options: SecretCacheOptions<Value>
  #secret: Secret<Value> | undefined
  #renewAt = 0
  /** True for a secret that has just arrived. It is used even if it claims to be expired. */
  #isFresh = false
  #failedAt = Number.NEGATIVE_INFINITY

  constructor(options: SecretCacheOptions<Value>) {
    this.#options = options
  }

  /** The usable secret, or undefined. Starts a renewal when one is due. */
  current(): Value | undefined {
    if (!this.#isFresh && this.#secret?.isStale?.()) this.refused(this.generation)
    const time = Date.now()
    if (time < this.#renewAt) return this.#secret?.value
    const isUsable = () => this.#secret !== undefined && time < this.#secret.expires
    if (!this.renewing && !(isUsable() && now() - this.#failedAt < PAUSE_AFTER_FAILURE))
      this.#renew()
    return isUsable() ? this.#secret?.value : undefined
  }

  /**
   * Notes that the server refused a secret. A refusal of one that has been replaced since is
   * ignored.
   */
  refused(generation: number): void {
    if (generation !== this.generation) return
    this.#secret = undefined
    this.#renewAt = 0
  }

  #renew(): void {
    const { name, provide, read, patience, onRenewed } = this.#options
    let timer: NodeJS.Timeout | undefined
    let ended = false
    const end = (outcome: () => unknown) => {
      if (ended) return
      ended = true
      clearTimeout(timer)
      this.renewing = false
      let error: CredentialsError | undefined
      try {
        this.#accept(read(outcome()))
      } catch (cause) {
        this.#failedAt = now()
        error = new CredentialsError(`Getting ${name} failed: ${messageOf(cause)}`)
      }
      this.#isFresh = true
      onRenewed(error)
      this.#isFresh = false
    }
    const fail = (cause: unknown) =>
      end(() => {
        throw cause
      })
    this.renewing = true
    try {
      const provided = provide() as Partial<PromiseLike<unknown>> | undefined
      if (typeof provided?.then === 'function') {
        timer = setTimeout(
          () => fail(new CredentialsError(`the function did not answer within ${patience} ms`)),
          patience,
        )
        provided.then((result) => end(() => result), fail)
      } else end(() => provided)
    } catch (cause) {
      fail(cause)
    }
  }

  #accept(secret: Secret<Value>): void {
    const life = secret.expires - Date.now()
    if (life <= 0)
      throw new CredentialsError(
        "what it gave has expired already, or this machine's clock is wrong",
      )
    this.#secret = secret
    this.#renewAt = Math.min(
      secret.expires - Math.min(MARGIN, life / 2),
      secret.askAgain ?? Number.POSITIVE_INFINITY,
    )
    this.generation++
  }
}
