// The ways of signing in whose secrets can change: bearer tokens and AWS credentials.
import { type Checks, isRecord } from '../../common/checks'
import { CredentialsError, messageOf } from '../../common/errors'
import type { AwsIdentity } from '../../engine/addon'
import type { Engine } from '../../engine/engine'
import type { Method, Reply } from '../../engine/wire'
import { type Secret, SecretCache } from './secret-cache'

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
export interface WaitingRequest {
  /** True if the caller may be blocked, and then cannot wait for an asynchronous provider. */
  readonly mayBlock: boolean
  resume(): void
  fail(error: unknown): void
}

/** A secret as a request needs it: a header line, or what the addon signs with. */
interface Credentials {
  line: string
  aws?: AwsIdentity
  /** The secrets as header lines, for removing them from error messages. */
  secrets: string
}

/** A checked token or AWS setting. */
export interface AuthSource {
  /** The region and service to sign for. Only AWS has them. */
  scope?: { region: string; service: string }
  /** The secret, or a function that provides it. */
  secret: unknown
}

/** The credentials of the AWS SDK 2 renew themselves. */
interface Refreshable {
  needsRefresh(): boolean
  refreshPromise?(): PromiseLike<unknown>
}

const isRefreshable = (given: unknown): given is Refreshable =>
  typeof (given as Refreshable | undefined)?.needsRefresh === 'function'

const NEVER = Number.POSITIVE_INFINITY
const ASK_AGAIN = 5 * 60_000
const FITS_HEADER = /^[\x21-\x7e]+$/
const EXPIRED_TOKEN = /security token included in the request is expired|ExpiredToken/
const SKEW = /Signature (expired|not yet current)|RequestTimeTooSkewed|RequestExpired/

/** When a token expires. Only a JWT says so. */
function expiryOf(token: string): number {
  try {
    const { exp } = JSON.parse(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString())
    // A token that looks expired is still sent, because only the server's clock counts.
    return exp * 1000 > Date.now() ? exp * 1000 : NEVER
  } catch {
    return NEVER
  }
}

function readToken(token: unknown): Secret<Credentials> {
  const text = typeof token === 'string' ? token.trim() : ''
  if (!FITS_HEADER.test(text))
    throw new CredentialsError('a token must be a string without spaces or line breaks')
  const line = `authorization: Bearer ${text}\n`
  return { value: { line, secrets: line }, expires: expiryOf(text) }
}

function readAwsCredentials(given: unknown, scope: AuthSource['scope']): Secret<Credentials> {
  const { accessKeyId, secretAccessKey, sessionToken, expiration, expireTime } = isRecord(given)
    ? given
    : ({} as Record<string, unknown>)
  const texts = [accessKeyId, secretAccessKey, ...(sessionToken ? [sessionToken] : [])]
  if (!texts.every((text) => typeof text === 'string' && FITS_HEADER.test(text)))
    throw new CredentialsError(
      'accessKeyId, secretAccessKey and any sessionToken must be strings without spaces or line breaks',
    )
  const end = expiration ?? expireTime
  const expires = end ? new Date(end as string).getTime() : NEVER
  if (Number.isNaN(expires)) throw new CredentialsError('the expiration is not a date')
  const keys = { accessKeyId, secretAccessKey, sessionToken: sessionToken || '' }
  const aws = { ...scope, ...keys } as AwsIdentity
  const secrets = texts
    .slice(1)
    .map((text) => `x-amz-security-token: ${text}\n`)
    .join('')
  return {
    value: { line: '', aws, secrets },
    expires,
    askAgain: end ? undefined : Date.now() + ASK_AGAIN,
    isStale: () =>
      isRefreshable(given) ? given.needsRefresh() : isRecord(given) && given.expired === true,
  }
}

const readSecret = (given: unknown, { scope }: AuthSource) =>
  scope ? readAwsCredentials(given, scope) : readToken(given)

function checked(source: AuthSource, checks: Checks): AuthSource {
  try {
    if (typeof source.secret !== 'function' && !isRefreshable(source.secret))
      readSecret(source.secret, source)
    return source
  } catch (error) {
    checks.fail(messageOf(error))
  }
}

export const bearerSource = (token: BearerToken, checks: Checks) =>
  checked({ secret: token }, checks)

/** OpenSearch's signer takes `anyService`, such as that of a gateway in front of the cluster. */
export function awsSource(signing: AwsSigning, checks: Checks, anyService = false): AuthSource {
  const {
    region,
    service = 'es',
    credentials,
  } = checks.record('setAwsSigning', signing, ['region', 'service', 'credentials'])
  if (typeof region !== 'string' || !/^[a-z\d-]+$/.test(region))
    checks.expected('region', 'a name such as eu-west-1', region)
  if (typeof service !== 'string' || !(anyService ? /^[a-z\d-]+$/ : /^(es|aoss)$/).test(service))
    checks.expected('service', "'es' or 'aoss'", service)
  return checked({ scope: { region, service }, secret: credentials }, checks)
}

/** Asks the function for a secret, unless the last one can renew itself. */
function providerOf(secret: unknown): () => unknown {
  let last: unknown
  const refreshed = (given: unknown) => {
    last = given
    const isDue = isRefreshable(given) && given.refreshPromise && given.needsRefresh()
    return isDue ? given.refreshPromise?.().then(() => given) : given
  }
  return () => {
    if (isRefreshable(last) && last.refreshPromise && last.needsRefresh()) return refreshed(last)
    const given = typeof secret === 'function' ? secret() : secret
    return typeof given?.then === 'function' ? given.then(refreshed) : refreshed(given)
  }
}

let lastId = 0

export class RenewableAuth {
  /** The id of this signer in the addon. */
  readonly id = ++lastId
  readonly isServerless: boolean
  /** Runs when there are new AWS credentials. */
  onIdentity: () => void = () => {}
  readonly #isAws: boolean
  readonly #isFixed: boolean
  readonly #engine: Engine
  readonly #cache: SecretCache<Credentials>
  #waiting: WaitingRequest[] = []
  #credentials: Credentials | undefined
  #earlierSecrets = ''
  #failure: CredentialsError | undefined

  constructor(source: AuthSource, engine: Engine, patience: number) {
    const { scope, secret } = source
    this.isServerless = scope?.service === 'aoss'
    this.#isAws = scope !== undefined
    this.#isFixed = typeof secret !== 'function' && !isRefreshable(secret)
    this.#engine = engine
    this.#cache = new SecretCache({
      name: this.#isAws ? 'the AWS credentials' : 'the bearer token',
      provide: providerOf(secret),
      read: (given) => readSecret(given, source),
      patience,
      onRenewed: (error) => this.#release(error),
    })
  }

  get generation(): number {
    return this.#cache.generation
  }

  /** The authorization line, unless the addon writes it. */
  get line(): string {
    return this.#credentials?.line ?? ''
  }

  get identity(): AwsIdentity | undefined {
    return this.#credentials?.aws
  }

  get secretLines(): string {
    return (this.#credentials?.secrets ?? '') + this.#earlierSecrets
  }

  /** Returns true if the request cannot leave now, and is going to be resumed or failed. */
  holds(request: () => WaitingRequest): boolean {
    this.#failure = undefined
    if (this.refresh()) return false
    if (this.#failure) request().fail(this.#failure)
    else if (this.#waiting.push(request()) === 1) this.#engine.onDeadlock.add(this.#failBlocked)
    return true
  }

  /**
   * Starts a renewal if one is due, and returns whether a secret is at hand. Queued requests rely
   * on this being called.
   */
  refresh(): boolean {
    const current = this.#cache.current()
    if (!current || current === this.#credentials) return current !== undefined
    this.#earlierSecrets = this.#credentials?.secrets ?? ''
    this.#credentials = current
    if (current.aws) this.onIdentity()
    return true
  }

  /** Whether the reply refuses a secret that a new one may replace. Nothing was applied then. */
  wantsRenewal(reply: Reply, method: Method, generation: number): boolean {
    // The reply to a HEAD has no body that could tell an expired token from missing rights.
    const refused = this.#isAws
      ? reply.status === 403 && (method === 'HEAD' || EXPIRED_TOKEN.test(reply.text))
      : reply.status === 401
    if (!refused || this.#isFixed) return false
    this.#cache.refused(generation)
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
    this.#engine.onDeadlock.delete(this.#failBlocked)
    if (!error) this.refresh()
    for (const request of waiting) error ? request.fail(error) : request.resume()
  }

  readonly #failBlocked = (): void => {
    const error = new CredentialsError(
      'A blocking call cannot wait for a function that returns a promise. Use client.promises, await one such call first, or return the secret at once',
    )
    // Promise calls can go on waiting, unless they are what the thread is blocked on.
    const blocked = this.#waiting.filter(({ mayBlock }) => mayBlock)
    const failing = blocked.length > 0 ? blocked : this.#waiting
    this.#waiting = blocked.length > 0 ? this.#waiting.filter(({ mayBlock }) => !mayBlock) : []
    if (this.#waiting.length === 0) this.#engine.onDeadlock.delete(this.#failBlocked)
    for (const request of failing) request.fail(error)
  }
}
