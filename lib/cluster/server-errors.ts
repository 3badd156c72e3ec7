// The one place that knows the texts of the servers' errors.

import { option } from '../common/checks'
import { ClientError, messageOf, ResponseError } from '../common/errors'
import { abridge } from '../common/text'

export interface ItemError {
  type: string
  reason?: string | null
  index?: string
  caused_by?: ItemError
}

/**
 * This error fails a whole bulk request only if it is found in the first part. Later it fails single
 * items.
 */
export const INVALID_REQUEST = 'action_request_validation_exception'
/** A request's own parameters are read before its body. */
const BAD_PARAMETER =
  'unrecognized parameter|Unknown value for refresh|cannot parse ActiveShardCount|setting \\[timeout\\]'

/** Each pattern is matched against a reply's text, or against the message that was made of it. */
const CONDITIONS = {
  throttled: /Request throttled due to too many requests/i,
  itemsRefused: /"status":429|rejected_execution/,
  /** A scroll's shards have moved on by the time the coordinating node's breaker refuses the page. */
  pageLost: /^(?!.*<http_request>).*circuit_breaking/s,
  outOfMemory: /circuit_breaking/,
  badParameter: new RegExp(BAD_PARAMETER),
  refusedWhole: new RegExp(`${BAD_PARAMETER}|${INVALID_REQUEST}`),
  /** One invalid item fails a whole bulk request, and a forbidden one all items on its shard. */
  untouched: new RegExp(`^(${INVALID_REQUEST}|security_exception)$`),
  /** Unlike a gateway's refusal, this comes from the server itself. */
  lacksPrivilege: /security_exception/,
  indexMissing: /index_not_found_exception/,
  indexExists: /resource_already_exists_exception/,
  /** A template reserves the name for a data stream. */
  needsDataStream: /data streams only|use create data stream api/i,
  needsCreate: /op_type of create/,
  /** Creating an index failed for another reason than its settings or mappings. */
  notAboutDefinition: /this action would add|invalid_index_name/,
  noSuchApi: /no handler found/,
  /** The server no longer has the point in time or the scroll. */
  searchForgotten: /search_context_missing|No search context found/,
  tooManyContexts: /too many Point In Time contexts/i,
  /** Servers before 8.19 reject the request for vectors, but they return vectors without it. */
  vectorsUnknown: /\[(_source_)?exclude_vectors\]/,
  searchPipelineUnknown: /unrecognized parameter.*search_pipeline/,
  /** Servers that reject this parameter never give partial results. */
  partialResultsUnknown: /unrecognized parameter: \[allow_partial_results/,
  /** The document has got as far as its shard. */
  unparsable: /^(mapper|document)_parsing_exception$/,
  processorFailed: /^fail_processor_exception$/,
  /** The document is there already, or gone already. */
  doneAlready: /conflict|document_missing/,
  conflict: /conflict/,
}

/** Whether a server's error, or its text, shows the condition. */
export const shows = (condition: keyof typeof CONDITIONS, error: unknown) =>
  CONDITIONS[condition].test(messageOf(error))

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof ResponseError && statuses.includes(error.status)

/** Whether the server has answered with a refusal that a repeat would meet too. */
export const isRefusal = (error: unknown): error is ResponseError =>
  error instanceof ResponseError && error.status < 500 && error.status !== 429

/** Whether the request got no usable reply, which a repeat may well get. */
export const isLostReply = (error: unknown) =>
  error instanceof ClientError &&
  ['ESF_CONNECTION', 'ESF_TIMEOUT', 'ESF_INVALID_RESPONSE'].includes(error.code)

/** The most hits that an index gives in one page, if the error says so. */
export const resultWindowIn = (error: unknown) =>
  Number(
    /(?:Result window|Batch size) is too large.*?equal to: \[(\d+)\]/.exec(messageOf(error))?.[1],
  )

/** A node limits the bytes being indexed at once. 'exceeded' means that waiting cannot help. */
export function indexingPressureOf(
  { status, error }: { status: number; error: ItemError },
  requestBytes: number,
): 'exceeded' | 'reached' | undefined {
  const pattern = /operation_bytes=(\d+).*max_\w+_bytes=(\d+)/
  const [, bytes, limit] = (status === 429 && pattern.exec(error.reason ?? '')) || []
  if (!limit) return undefined
  return Math.max(Number(bytes), requestBytes) > Number(limit) ? 'exceeded' : 'reached'
}

/** What a refusal is about, which decides whether a single record can be to blame for it. */
export type Subject = 'cluster' | 'index' | 'indexName' | 'rights' | 'pipeline' | 'ids' | 'load'

export interface KnownError {
  cause: string
  cure: string
  about: Subject
  /** True if the condition often ends by itself. False if it never does, so that waiting is no use. */
  mayPass?: boolean
}

/**
 * Refusals that are about the cluster, the index or the credentials, and what cures them. Each
 * pattern is matched against "type: reason" of an error and of each of its causes.
 */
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
    cure: `give ${option('serverIds')}, and no id field`,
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
    return `give ${option('op', 'create')}, for which create_doc is enough, or use some with the write privilege`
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

/** The version that a document has, if the error refuses a write for its lower one. */
export const versionIn = ({ reason }: ItemError) =>
  /current version \[(\d+)\] is higher/.exec(reason ?? '')?.[1]
