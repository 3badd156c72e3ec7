// The ways of signing in whose secrets can change: bearer tokens and AWS credentials.
import { isRecord } from '../common/checks'
import { CredentialsError } from '../common/errors'
import type { Engine } from '../engine/engine'
import type { Reply } from '../engine/wire'
import { Renewable, type Secret } from './renewable'

type Provided<Value> = Value | (() => Value | PromiseLike<Value>)

export type BearerToken = Provided<string>

export interface AwsCredentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
  expiration?: Date | string | number
}

export interface AwsSigning {
  region: string
  /** 'aoss' is OpenSearch Serverless. Default: 'es'. */
  service?: 'es' | 'aoss'
  credentials: Provided<AwsCredentials>
}

/** A request that waits for a secret. */
export interface Applicant {
  /** Its caller may be blocked, and then cannot wait for a promise. */
  readonly mayBlock: boolean
  resume(): void
  fail(error: unknown): void
}

/** A secret as a request needs it: a header line, or what the addon signs with. */
interface Pass {
  line: string
  aws?: AwsCredentials
  /** As header lines, for redaction. */
  secrets: string
}

const NEVER = Number.POSITIVE_INFINITY
const ASK_AGAIN = 5 * 60_000
const FITS_HEADER = /^[\x21-\x7e]+$/
const EXPIRED_TOKEN = /security token included in the request is expired|ExpiredToken/
const SKEW = /Signature (expired|not yet current)|RequestTimeTooSkewed|RequestExpired/

/** Only a JWT tells. */
function expiryOf(token: string): number {
  try {
    const { exp } = JSON.parse(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString())
    // One that looks expired is left to the server, whose clock is the one that counts.
    return exp * 1000 > Date.now() ? exp * 1000 : NEVER
  } catch {
    return NEVER
  }
}

export function readToken(token: unknown): Secret<Pass> {
  const text = typeof token === 'string' ? token.trim() : ''
  if (!FITS_HEADER.test(text))
    throw new Error('a token must be a string without spaces or line breaks')
  const line = `authorization: Bearer ${text}\n`
  return { value: { line, secrets: line }, expires: expiryOf(text) }
}

export function readAwsCredentials(given: unknown): Secret<Pass> {
  const { accessKeyId, secretAccessKey, sessionToken, expiration, expireTime } = isRecord(given)
    ? given
    : ({} as Record<string, unknown>)
  const texts = [accessKeyId, secretAccessKey, ...(sessionToken ? [sessionToken] : [])]
  if (!texts.every((text) => typeof text === 'string' && FITS_HEADER.test(text)))
    throw new Error(
      'accessKeyId, secretAccessKey and any sessionToken must be strings without spaces or line breaks',
    )
  const end = expiration ?? expireTime
  const expires = end ? new Date(end as string).getTime() : NEVER
  if (Number.isNaN(expires)) throw new Error('the expiration is not a date')
  const aws = {
    accessKeyId,
    secretAccessKey,
    sessionToken: sessionToken || undefined,
  } as AwsCredentials
  const secrets = texts
    .slice(1)
    .map((text) => `x-amz-security-token: ${text}\n`)
    .join('')
  return {
    value: { line: '', aws, secrets },
    expires,
    askAgain: end ? undefined : Date.now() + ASK_AGAIN,
  }
}

export class SignIn {
  /** Runs when there are new AWS credentials. */
  onCredentials: (credentials: AwsCredentials) => void = () => {}
  readonly #isAws: boolean
  readonly #isFixed: boolean
  readonly #engine: Engine
  readonly #renewable: Renewable<Pass>
  #waiting: Applicant[] = []
  #pass: Pass | undefined
  #earlierSecrets = ''
  #failure: CredentialsError | undefined

  constructor(kind: 'token' | 'aws', source: unknown, engine: Engine, patience: number) {
    this.#isAws = kind === 'aws'
    this.#isFixed = typeof source !== 'function'
    this.#engine = engine
    this.#renewable = new Renewable({
      name: this.#isAws ? 'the AWS credentials' : 'the bearer token',
      provide: typeof source === 'function' ? () => source() : () => source,
      read: this.#isAws ? readAwsCredentials : readToken,
      patience,
      onRenewed: (error) => this.#release(error),
    })
  }

  get generation(): number {
    return this.#renewable.generation
  }

  /** The authorization line, unless the addon writes it. */
  get line(): string {
    return this.#pass?.line ?? ''
  }

  get credentials(): AwsCredentials | undefined {
    return this.#pass?.aws
  }

  get secretLines(): string {
    return (this.#pass?.secrets ?? '') + this.#earlierSecrets
  }

  /** Returns true if the request cannot leave now, and is going to be resumed or failed. */
  holds(applicant: () => Applicant): boolean {
    this.#failure = undefined
    if (this.refresh()) return false
    if (this.#failure) applicant().fail(this.#failure)
    else if (this.#waiting.push(applicant()) === 1) this.#engine.onStarved.add(this.#failBlocked)
    return true
  }

  /** Says whether a secret is at hand. Requests in a long queue depend on its being called. */
  refresh(): boolean {
    const pass = this.#renewable.current()
    if (!pass || pass === this.#pass) return pass !== undefined
    this.#earlierSecrets = this.#pass?.secrets ?? ''
    this.#pass = pass
    if (pass.aws) this.onCredentials(pass.aws)
    return true
  }

  /** Whether the reply refuses a secret that a new one may replace. Nothing was applied then. */
  wantsRenewal(reply: Reply, generation: number): boolean {
    const refused = this.#isAws
      ? reply.status === 403 && EXPIRED_TOKEN.test(reply.text)
      : reply.status === 401
    if (!refused || this.#isFixed) return false
    this.#renewable.refused(generation)
    return true
  }

  explain({ status, text }: Reply): string | undefined {
    if (!this.#isAws || status !== 403) return undefined
    if (EXPIRED_TOKEN.test(text))
      return 'The AWS session token has expired; give a function that provides fresh credentials'
    return SKEW.test(text)
      ? "This machine's clock is skewed against that of AWS; set it right"
      : undefined
  }

  #release(error: CredentialsError | undefined): void {
    const waiting = this.#waiting
    this.#waiting = []
    this.#failure = error
    this.#engine.onStarved.delete(this.#failBlocked)
    if (!error) this.refresh()
    for (const applicant of waiting) error ? applicant.fail(error) : applicant.resume()
  }

  readonly #failBlocked = (): void => {
    const error = new CredentialsError(
      'A blocking call cannot wait for a function that returns a promise. Use client.promises, await one such call first, or return the secret at once',
    )
    // Promise calls can go on waiting, unless they are what the thread is blocked on.
    const blocked = this.#waiting.filter(({ mayBlock }) => mayBlock)
    const failing = blocked.length > 0 ? blocked : this.#waiting
    this.#waiting = blocked.length > 0 ? this.#waiting.filter(({ mayBlock }) => !mayBlock) : []
    if (this.#waiting.length === 0) this.#engine.onStarved.delete(this.#failBlocked)
    for (const applicant of failing) applicant.fail(error)
  }
}
