// Refusals for which no record is to blame, and what cures them.
import { excerpt } from '../common/text'
import type { ItemError } from './batch'

export interface Condition {
  /** Matched against "type: reason". */
  sign: RegExp
  cause: string
  cure: string
  /** The key of an action with which a record can bring this on itself. */
  chosenBy?: '_index' | 'pipeline'
  /** It holds for every index. */
  everywhere?: boolean
}

const CONDITIONS: Condition[] = [
  {
    sign: /^cluster_block_exception.*(disk usage|flood.stage|allow.delete)/i,
    cause: "a node's disk is full",
    cure: 'free disk space or add some, which lifts the block',
    everywhere: true,
  },
  {
    sign: /^index_closed_exception|^cluster_block_exception.*index closed/,
    cause: 'the index is closed',
    cure: 'open it with POST INDEX/_open',
  },
  {
    sign: /^(cluster_block|index_create_block)_exception.*FORBIDDEN/,
    cause: 'writes are blocked',
    cure: 'remove the block, such as index.blocks.write',
  },
  {
    sign: /^(security|authorization|authentication)_exception/,
    cause: 'the credentials do not allow this',
    cure: 'use some with the write privilege on the index, and create_index if it is new',
  },
  {
    sign: /^\w+: pipeline with id \[.*\] (does not exist|could not be loaded)/,
    cause: 'the ingest pipeline is missing',
    cure: 'create it, or name another',
    chosenBy: 'pipeline',
  },
  {
    sign: /^\w*(validation|argument)_exception: Validation Failed.*this action would add .*shards/,
    cause: 'the cluster is at its limit of shards',
    cure: 'delete indices, or raise cluster.max_shards_per_node',
  },
  {
    sign: /^illegal_argument_exception: (Document ID is not supported|_id must be unset)/i,
    cause: 'the index takes no ids but its own',
    cure: 'give --server-ids (serverIds), and no id field',
  },
  {
    sign: /^index_not_found_exception/,
    cause: 'the index does not exist',
    cure: 'create it first',
    chosenBy: '_index',
  },
  {
    sign: /^invalid_index_name_exception/,
    cause: 'the name of the index is not valid',
    cure: 'choose another',
    chosenBy: '_index',
  },
  {
    sign: /^illegal_argument_exception: no write index is defined/,
    cause: 'the alias has no write index',
    cure: 'set is_write_index on one of its indices',
  },
]

export function conditionOf({ type, reason }: ItemError): Condition | undefined {
  const text = `${type}: ${reason}`
  return CONDITIONS.find(({ sign }) => sign.test(text))
}

export function explain(
  { cause, cure }: Pick<Condition, 'cause' | 'cure'>,
  error: ItemError,
): string {
  return `${cause} (${error.type}: ${excerpt(error.reason ?? '', 300)}): ${cure}`
}
