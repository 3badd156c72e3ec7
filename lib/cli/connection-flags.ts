// The flags that say where a cluster is and how to sign in. A copy has a second set, for its source.
import { type Command, Option } from 'commander'
import { flagName } from '../jobs/state/resume'
import { parseHost } from '../transport/hosts/address'
import { collect } from './flag-values'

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

/** Each flag, its help, and the end of its variable's name if the environment can give it. */
const FLAGS: [flag: string, help: string, variable?: string][] = [
  ['url <url>', 'a host; repeatable', 'URL'],
  ['cloud-id <id>', 'an Elastic Cloud deployment', 'CLOUD_ID'],
  ['user <name>', 'for basic authentication', 'USERNAME'],
  ['password <password>', 'better given in the environment', 'PASSWORD'],
  ['api-key <encoded>', 'better given in the environment', 'API_KEY'],
  ['bearer-token <token>', 'better given in the environment', 'BEARER_TOKEN'],
  ['aws-region <region>', 'sign for AWS, with AWS_ACCESS_KEY_ID and its kin'],
  ['aws-service <service>', 'aoss is OpenSearch Serverless'],
  ['ca-fingerprint <sha256>', 'the CA to trust, by its hash', 'CA_FINGERPRINT'],
  ['server-name <name>', "the name on the server's certificate"],
  ['ca <file>', 'the CA to trust', 'CA'],
  ['cert <file>', 'a client certificate'],
  ['key <file>', "the client certificate's key"],
  ['insecure', "do not verify the server's certificate"],
  ['proxy <url>', 'an HTTP proxy'],
  ['compress', 'gzip requests and replies'],
]
type Name = keyof ConnectionFlags
export type Side = '' | 'from-'

/** The ways to name a host, to sign in and to trust a server. Each way is a list of flags. */
const HOST: Name[][] = [['url'], ['cloudId']]
const SIGN_IN: Name[][] = [
  ['user', 'password'],
  ['apiKey'],
  ['bearerToken'],
  ['awsRegion', 'awsService'],
]
const TRUST: Name[][] = [['ca'], ['caFingerprint'], ['insecure']]

const variableFor = (ending: string, side: Side) => `ELASTICSEARCH_${side && 'FROM_'}${ending}`
const keyOf = (flag: string) => new Option(`--${flag}`).attributeName()

export function addConnectionFlags(command: Command, side: Side = ''): void {
  for (const [flag, help, variable] of FLAGS) {
    const option = new Option(
      `--${side}${flag}`,
      variable ? `${help} (env: ${variableFor(variable, side)})` : help,
    )
    if (flag.startsWith('url')) option.argParser(collect)
    if (flag.startsWith('aws-service')) option.choices(['es', 'aoss'])
    command.addOption(option)
  }
}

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
  for (const [flag, , variable] of FLAGS) {
    const name = keyOf(flag)
    const value = (all as Record<string, unknown>)[keyOf(side + flag)]
    const inherited = variable && process.env[variableFor(variable, side)]
    if (value !== undefined && (value !== '' || name === 'password')) given[name] = value
    if (inherited) environment[name] = name === 'url' ? [inherited] : inherited
  }
  for (const ways of [HOST, SIGN_IN]) {
    const [one, other] = waysIn(given, ways).map(
      (way) => way.find((name) => name in given) as string,
    )
    if (one && other)
      throw new Error(`give only one of --${side}${flagName(one)} and --${side}${flagName(other)}`)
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
