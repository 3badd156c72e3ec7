// From the connection flags and the environment to a client.

import { Option } from 'commander'
import { ClientBuilder } from '../client/builder'
import { dispatcherOf } from '../client/client'
import { withoutSearchPipelines } from '../cluster/index-api'
import { flagOf } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import { parseHost } from '../transport/hosts/address'
import type { Requester } from '../transport/request'
import { connectionFlags, type Side } from './flags'

export interface ConnectionFlags {
  url?: string[]
  cloudId?: string
  user?: string
  password?: string
  apiKey?: string
  bearerToken?: string
  awsRegion?: string
  awsService?: 'es' | 'aoss'
  caFingerprint?: string
  serverName?: string
  ca?: string
  cert?: string
  key?: string
  insecure?: boolean
  proxy?: string
  compress?: boolean
}

type Name = keyof ConnectionFlags

/** The ways to name a host, to sign in and to trust a server. Each way is a list of flags. */
const HOST: Name[][] = [['url'], ['cloudId']]
const SIGN_IN: Name[][] = [
  ['user', 'password'],
  ['apiKey'],
  ['bearerToken'],
  ['awsRegion', 'awsService'],
]
const TRUST: Name[][] = [['ca'], ['caFingerprint'], ['insecure']]

const waysIn = (flags: ConnectionFlags, ways: Name[][]) =>
  ways.filter((way) => way.some((name) => flags[name] !== undefined))

/** The flags, with what they leave open taken from `weaker`. Its other ways to do the same are ignored. */
function over(flags: ConnectionFlags, weaker: ConnectionFlags): ConnectionFlags {
  const overruled = [HOST, SIGN_IN, TRUST].flatMap((ways) => {
    const chosen = waysIn(flags, ways)
    return chosen.length > 0 ? ways.filter((way) => !chosen.includes(way)).flat() : []
  })
  const kept = Object.entries(weaker).filter(([name]) => !overruled.includes(name as Name))
  return { ...Object.fromEntries(kept), ...flags }
}

/** One side's connection, from its flags and the environment. A source without a host shares the target's. */
export function connectionOf(all: object, side: Side = ''): ConnectionFlags {
  const [given, environment]: [Record<string, unknown>, Record<string, unknown>] = [{}, {}]
  for (const [syntax, , { env } = {}] of connectionFlags(side)) {
    const key = new Option(syntax).attributeName()
    const name = key.replace(/^from(.)/, (_, letter) => letter.toLowerCase())
    const [value, inherited] = [(all as Record<string, unknown>)[key], env && process.env[env]]
    if (value !== undefined && (value !== '' || name === 'password')) given[name] = value
    if (inherited) environment[name] = name === 'url' ? [inherited] : inherited
  }
  for (const ways of [HOST, SIGN_IN]) {
    const [one, other] = waysIn(given, ways).map(
      (way) => way.find((name) => name in given) as string,
    )
    if (one && other)
      throw new ConfigurationError(
        `give only one of ${flagOf(side + one)} and ${flagOf(side + other)}`,
      )
  }
  const own = over(given, environment)
  if (own.cloudId) own.url = undefined
  const signsIn = waysIn(given, SIGN_IN).length > 0
  if (signsIn && !given.url) own.url &&= own.url.map((url) => parseHost(url).url)
  if (!side || own.url || own.cloudId) return own
  const target = connectionOf(all)
  // Credentials in the target's URL would win over the source's own.
  if (waysIn(own, SIGN_IN).length > 0) target.url &&= target.url.map((url) => parseHost(url).url)
  return over(own, target)
}

/**
 * AWS credentials from the environment. A source cluster prefers the variables that start with
 * FROM_.
 */
function awsCredentials(prefix: string) {
  const own = prefix && process.env.FROM_AWS_ACCESS_KEY_ID ? 'FROM_' : ''
  const [accessKeyId, secretAccessKey, sessionToken] = [
    'ACCESS_KEY_ID',
    'SECRET_ACCESS_KEY',
    'SESSION_TOKEN',
  ].map((name) => process.env[`${own}AWS_${name}`])
  if (!accessKeyId || !secretAccessKey)
    throw new ConfigurationError(
      `--${prefix}aws-region needs ${own}AWS_ACCESS_KEY_ID and ${own}AWS_SECRET_ACCESS_KEY in the environment`,
    )
  return { accessKeyId, secretAccessKey, sessionToken }
}

function signInOf(flags: ConnectionFlags, prefix: string) {
  const { awsRegion: region, awsService: service, bearerToken, apiKey, user, password } = flags
  if (service && !region)
    throw new ConfigurationError(`--${prefix}aws-service needs --${prefix}aws-region`)
  if (region) return { awsSigning: { region, service, credentials: awsCredentials(prefix) } }
  if (bearerToken) return { bearerToken }
  if (apiKey) return { apiKey }
  if (!user) return {}
  if (password !== undefined) return { basicAuthentication: [user, password] as const }
  throw new ConfigurationError(
    `--${prefix}user needs ELASTICSEARCH_${prefix && 'FROM_'}PASSWORD or --${prefix}password`,
  )
}

export function configOf(all: object, prefix: Side = '') {
  const flags = connectionOf(all, prefix)
  return {
    ...(flags.url ? { hosts: flags.url } : { elasticCloudId: flags.cloudId }),
    ...signInOf(flags, prefix),
    sslVerification: flags.insecure ? (false as const) : flags.ca,
    caFingerprint: flags.caFingerprint,
    serverName: flags.serverName,
    sslCert: flags.cert,
    sslKey: flags.key,
    proxy: flags.proxy,
    compression: flags.compress,
  }
}

/** The window is wide because the ingester and the reader limit their own requests. */
const HANDLES = 1000

export function connect(
  flags: { timeout: number; shardAware?: boolean },
  prefix: Side = '',
): { requester: Requester; hosts: string[] } {
  const dispatcher = dispatcherOf(
    ClientBuilder.fromConfig({
      ...configOf(flags, prefix),
      handler: ClientBuilder.defaultHandler({ max_handles: HANDLES, shardAware: flags.shardAware }),
      connectionParams: { client: { requestTimeout: flags.timeout } },
    }),
  )
  return {
    requester: withoutSearchPipelines(dispatcher.requesterFor(undefined)),
    hosts: dispatcher.transport.pool.urls,
  }
}

export function connectBoth(flags: { timeout: number; fromIndex: string }) {
  const [source, target] = [connect(flags, 'from-'), connect(flags)]
  const isSameCluster = source.hosts.some((host) => target.hosts.includes(host))
  return {
    source: source.requester,
    requester: target.requester,
    sourceInSameCluster: isSameCluster ? flags.fromIndex : undefined,
  }
}
