// The builder's settings as one object, for fromConfig.
import type { Checks } from '../common/checks'
import { unknownName } from '../common/text'
import type { Logger } from '../telemetry/telemetry'
import type { AwsSigning, BearerToken } from '../transport/auth/renewable-auth'
import type { Selector } from '../transport/hosts/host-pool'
import type { CallOptions } from './call-options'
import type { Handler } from './handler'

export type Pem = string | Uint8Array

/** The builder's settings, each named after its setter. */
export interface ClientConfig {
  hosts?: string | URL | readonly (string | URL)[]
  handler?: Handler
  retries?: number
  basicAuthentication?: readonly [user: string, password: string]
  apiKey?: string | readonly [id: string, key: string]
  elasticCloudId?: string
  bearerToken?: BearerToken
  awsSigning?: AwsSigning
  caFingerprint?: string
  serverName?: string
  sslVerification?: boolean | Pem | readonly Pem[]
  sslCert?: Pem
  sslKey?: Pem | readonly [key: Pem, passphrase: string]
  sniffOnStart?: boolean
  sniffInterval?: number
  sniffOnConnectionFault?: boolean
  selector?: Selector
  logger?: Logger
  name?: string
  proxy?: string | URL
  compression?: boolean
  bigInt?: boolean
  connectTimeout?: number
  idleTimeout?: number
  maxResponseSize?: number
  connectionParams?: { client?: CallOptions }
}

const TAKE_LISTS = ['setHosts', 'setSSLVerification']

/** @internal Calls the setter that each key is named after. */
export function applyConfig(
  builder: object,
  prototype: object,
  config: ClientConfig,
  checks: Checks,
): void {
  const setters = Object.getOwnPropertyNames(prototype).filter((name) => name.startsWith('set'))
  const keys = setters.map((name) =>
    name.slice(3).replace(/^(SSL|.)/, (start) => start.toLowerCase()),
  )
  for (const [key, value] of Object.entries(checks.record('the configuration', config))) {
    const setter = setters.find((name) => name.toLowerCase() === `set${key.toLowerCase()}`)
    if (!setter) checks.fail(unknownName('option', key, keys))
    if (value === undefined) continue
    const values = Array.isArray(value) && !TAKE_LISTS.includes(setter) ? value : [value]
    Reflect.get(builder, setter).apply(builder, values)
  }
}
