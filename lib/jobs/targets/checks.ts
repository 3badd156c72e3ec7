// Checks that a job's targets can take its documents, stay the same, and end up with them all.

import { flatSettings, type IndexDefinition, newestOf, uuidOf } from '../../cluster/definition'
import { replacesIds } from '../../cluster/destination'
import type { IndexApi } from '../../cluster/index-api'
import { dispensableIn, type Loss, lossesOf, refusalOfLoss } from '../../cluster/source-field'
import { countUnwritten } from '../../cluster/write-mark'
import { JobError, ResponseError } from '../../common/errors'
import { forEachHit, keepLines } from '../../records/dump-lines'
import type { Reporter } from '../runner/summary'
import type { Target, TargetOptions } from './target'

const IDS_PER_SEARCH = 1000

/** Why an index that exists cannot take the documents as they are, with the cure. */
export async function refusalOfDocuments(
  index: IndexApi,
  sources: IndexDefinition[],
  options: TargetOptions,
): Promise<string | undefined> {
  const { replicates, op: operation, keepVersions, serverIds } = options
  const { name } = index

  const { indices, isDataStream } = await index.resolve()
  if (replicates && (isDataStream || indices.length > 1))
    return `${name} is a data stream or has several indices, so it takes no updates or deletes. Name a plain index with --index, or use esf copy`
  if (keepVersions && (operation ? operation === 'create' : isDataStream))
    return `${name} is written with create, which takes no versions. Leave --keep-versions out`
  const definitions = await index.definitions()
  if (!serverIds && [...(definitions?.values() ?? [])].map(flatSettings).some(replacesIds))
    return `${name} routes on its sort fields, so it would give every document another id. ${replicates ? 'Sync' : 'Give --server-ids to accept that, or write'} into another index`
  return refusalOfNewLoss(name, newestOf(definitions) ?? {}, sources, options)
}

/** Why a target would keep less of the documents than their sources do, if it would. */
export function refusalOfNewLoss(
  name: string,
  target: IndexDefinition,
  sources: IndexDefinition[],
  options: TargetOptions,
): string | undefined {
  const isOld = ({ text }: Loss) =>
    sources.length > 0 && sources.every((one) => lossesOf(one).some((loss) => loss.text === text))
  const loss = lossesOf(target).find(
    (one) => one.kind !== 'digits' && !isOld(one) && !dispensableIn(options).test(one.field),
  )
  return loss && refusalOfLoss(name, loss)
}

/**
 * Whether the target writes to another index than at the start. Throws if none of its first indices
 * is left.
 */
export async function hasRolledOver(
  index: IndexApi,
  { name, uuids = [] }: Target,
): Promise<boolean> {
  const definitions = uuids.length > 0 ? await index.definitions() : undefined
  if (!definitions) return false
  const areOld = [...definitions.values()].map((one) => uuids.includes(uuidOf(one)))
  if (areOld.includes(true)) return areOld.includes(false)
  throw new JobError(
    'ESF_TARGET_LOST',
    `${name} is not the index that the first documents went to. If it was deleted meanwhile, it may be back with guessed mappings: delete it, and start again`,
  )
}

/** The dump lines whose ids the target does not have. An id is unique only within one of its indices. */
export async function withoutStored(
  index: IndexApi,
  lines: Buffer,
): Promise<{ lines: Buffer; stored: number }> {
  const ids: string[] = []
  forEachHit(lines, (id) => ids.push(JSON.parse(id)))
  const found = new Set<string | undefined>()
  for (let at = 0; at < ids.length; at += IDS_PER_SEARCH) {
    const query = { ids: { values: ids.slice(at, at + IDS_PER_SEARCH) } }
    const reply = await index.search({ query, _source: false, size: 10 * IDS_PER_SEARCH })
    for (const { _id } of reply.hits.hits) found.add(_id)
  }
  const keeps = ids.map((id) => !found.has(id))
  return { lines: keepLines(lines, keeps), stored: keeps.filter((isKept) => !isKept).length }
}

/** Compares a target with the number of documents that were `stored` in it, and says what differs. */
export async function compareCount(
  index: IndexApi,
  target: Target,
  stored: number,
  { note }: Reporter,
): Promise<{ missing: number; surplus: number }> {
  const { name, before, mark, runsPipeline } = target
  const rolledOver = await hasRolledOver(index, target)
  const count = await index.countAfterRefresh()
  if (count === undefined) {
    note(`${name} was not counted: that needs a refresh, and the privileges read and maintenance`)
    return { missing: 0, surplus: 0 }
  }
  const unwritten =
    mark &&
    (await countUnwritten(index, mark).catch((error) => {
      if (!(error instanceof ResponseError)) throw error
    }))
  const missing = Math.max(0, stored - (count - (unwritten ?? 0)))
  const extra = count - (before ?? count - stored) - stored
  if (missing > 0) {
    const why = runsPipeline
      ? 'their ids collided, or the pipeline dropped or moved them'
      : 'documents with the same id overwrote each other, or some were deleted meanwhile'
    note(
      `${name} has ${stored - missing} of the ${stored} documents that were copied into it: ${why}`,
    )
  } else if (extra < 0)
    note(`${-extra} documents had the id of another in ${name}, and replaced it`)
  else if (extra > 0) {
    const why = rolledOver
      ? 'it has rolled over, so documents that were sent twice may be stored twice'
      : 'others have written to it, or the source lost documents after they were copied'
    note(`${name} has ${extra} documents more than it had and was sent: ${why}`)
  }
  return { missing, surplus: rolledOver ? Math.max(0, extra) : 0 }
}
