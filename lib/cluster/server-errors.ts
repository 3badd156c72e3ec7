// Refusals that are about the cluster, the index or the credentials, and what cures them.
import { abridge } from '../common/text'
import type { ItemError } from '../write/batch/batch'

/** What a refusal is about, which decides whether a single record can be to blame for it. */
export type Subject = 'cluster' | 'index' | 'indexName' | 'rights' | 'pipeline' | 'ids' | 'load'

export interface KnownError {
  cause: string
  cure: string
  about: Subject
  /** True if the condition often ends by itself. False if it never does, so that waiting is no use. */
  mayPass?: boolean
}

/** Each pattern is matched against "type: reason" of an error and of each of its causes. */
const KNOWN_ERRORS: (KnownError & { pattern: RegExp })[] = [
  {
    pattern: /^cluster_block_exception.*(disk usage|flood.stage|allow.delete)/i,
    cause: "a node's disk is full",
    cure: 'free disk space or add some, which lifts the block',
    about: 'cluster',
  },
  {
    pattern: /^index_closed_exception|^cluster_block_exception.*index closed/,
    cause: 'the index is closed',
    cure: 'open it with POST INDEX/_open',
    about: 'index',
  },
  {
    pattern: /^(cluster_block|index_create_block)_exception.*FORBIDDEN/,
    cause: 'writes are blocked',
    cure: 'remove the block, such as index.blocks.write',
    about: 'index',
    mayPass: true,
  },
  {
    pattern: /^\w+: pipeline with id \[.*\] (does not exist|could not be loaded)/,
    cause: 'the ingest pipeline is missing',
    cure: 'create it, or name another',
    about: 'pipeline',
  },
  {
    pattern:
      /^\w*(validation|argument)_exception: Validation Failed.*this action would add .*shards/,
    cause: 'the cluster is at its limit of shards',
    cure: 'delete indices, or raise cluster.max_shards_per_node',
    about: 'load',
  },
  {
    pattern:
      /^illegal_argument_exception: (Document ID is not supported|_id must be unset)|^\w*validation_exception: .*not allowed with a custom document id/i,
    cause: 'the index takes no ids but its own',
    cure: 'give --server-ids (serverIds), and no id field',
    about: 'ids',
    mayPass: false,
  },
  {
    pattern: /^index_not_found_exception/,
    cause: 'the index does not exist',
    cure: 'create it first',
    about: 'indexName',
  },
  {
    pattern: /^invalid_index_name_exception/,
    cause: 'the name of the index is not valid',
    cure: 'choose another',
    about: 'indexName',
    mayPass: false,
  },
  {
    pattern: /^illegal_argument_exception: no write index is defined/,
    cause: 'the alias has no write index',
    cure: 'set is_write_index on one of its indices',
    about: 'index',
  },
]

const NOT_SIGNED_IN: KnownError = {
  cause: 'the server does not accept the credentials',
  cure: 'check that they are right, and neither expired nor revoked',
  about: 'load',
}

const FORBIDDEN: KnownError = {
  cause: 'the server or a gateway forbids the request',
  cure: 'check the credentials, and any block or policy',
  about: 'rights',
}

/** The server lists the privileges that would do, from the narrowest on. */
function cureForRights(reason: string): string {
  const [, granting] = /granted by the index privileges \[([\w,]+)\]/.exec(reason) ?? []
  const privileges = granting?.split(',').filter((name) => name !== 'all') ?? []
  if (reason.includes('op_type/index'))
    return 'give --op create, for which create_doc is enough, or use some with the write privilege'
  if (privileges.length > 0 && !privileges.includes('write'))
    return `use some with one of these privileges on the index: ${privileges.join(', ')}`
  return 'use some with the write privilege on the index, and create_index if it is new'
}

export function knownErrorOf(error: ItemError, status: number): KnownError | undefined {
  if (status === 401) return NOT_SIGNED_IN
  if (/^(security|authorization|authentication)_exception$/.test(error.type)) {
    const cure = cureForRights(error.reason ?? '')
    return { cause: 'the credentials do not allow this', cure, about: 'rights' }
  }
  const matching = ({ type, reason }: ItemError) =>
    KNOWN_ERRORS.find(({ pattern }) => pattern.test(`${type}: ${reason}`))
  const ofCause = error.caused_by && knownErrorOf(error.caused_by, status)
  // A processor can fail on an index or a pipeline of its own, for one record only.
  const known = matching(error) ?? (ofCause?.about === 'ids' ? ofCause : undefined)
  return known ?? (status === 403 ? FORBIDDEN : undefined)
}

/** The indices that a refusal names. */
export function indicesIn({ index, reason }: ItemError): string[] {
  const names = index ?? /\b(?:index|indices|alias) \[([^\]]+)\]/.exec(reason ?? '')?.[1]
  return names?.split(',') ?? []
}

export function explain(
  { cause, cure }: Pick<KnownError, 'cause' | 'cure'>,
  error: ItemError,
): string {
  return `${cause} (${error.type}: ${abridge(error.reason ?? '', 400)}): ${cure}`
}
