// The flags that say where a cluster is and how to sign in. A copy has a second set, for its source.
import { type Command, Option } from 'commander'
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
  ['url <url>', 'a host; repeatable'],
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
const SIGN_IN = ['user', 'password', 'apiKey', 'bearerToken', 'awsRegion', 'awsService']

export function addConnectionFlags(command: Command, prefix: '' | 'from-' = ''): void {
  for (const [flag, help, variable] of FLAGS) {
    const usual = prefix ? "the target's cluster" : 'ELASTICSEARCH_URL, or localhost:9200'
    const option = new Option(
      `--${prefix}${flag}`,
      flag.startsWith('url') ? `${help} (default: ${usual})` : help,
    )
    if (flag.startsWith('url')) option.argParser(collect)
    if (flag.startsWith('aws-service')) option.choices(['es', 'aoss'])
    if (variable) option.env(`ELASTICSEARCH_${prefix ? 'FROM_' : ''}${variable}`)
    command.addOption(option)
  }
}

/** The source's connection. It inherits the target's flags, unless it has hosts of its own. */
export function sourceFlagsOf(flags: ConnectionFlags): ConnectionFlags {
  const own: ConnectionFlags = Object.fromEntries(
    Object.entries(flags).flatMap(([name, value]) =>
      /^from[A-Z]/.test(name)
        ? [[name.replace(/^from(.)/, (_, letter) => letter.toLowerCase()), value]]
        : [],
    ),
  )
  if (own.url || own.cloudId) return own
  const signsIn = SIGN_IN.some((name) => name in own)
  const shared = Object.entries(flags).filter(([name]) => !(signsIn && SIGN_IN.includes(name)))
  return { ...Object.fromEntries(shared), ...own }
}
