// Works out how the aliases move from the old indices to the new one. It changes nothing.

import { isDeepStrictEqual } from 'node:util'
import {
  type Definitions,
  flatSettings,
  type IndexDefinition,
  newestOf,
  uuidOf,
} from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import { JobError } from '../../common/errors'
import type { Requester } from '../../transport/request'

type Alias = { is_write_index?: boolean; filter?: unknown }

export interface SwitchOptions {
  requester: Requester
  fromIndex: string
  index?: string
  /** The aliases that the user has named. All others of the source move too. */
  switch: string[]
  /** The switch may replace the source index by an alias of its name. */
  deleteSource?: boolean
  /** The options by which the new index differs from the old ones, so that going back would not restore those. */
  changedBy: string[]
  note(line: string): void
}

/** States and checkpoints store this. */
export interface SwitchPlan {
  index: string
  sources: string[]
  aliases: string[]
  /** The actions for the _aliases API, which applies them in one step. */
  actions: object[]
  /** The sources that take writes now. */
  writable: string[]
  replacement?: Replacement
}

/** What a switch leaves in the `_meta` of an old index. It lets any later run see what has happened. */
export interface Replacement {
  /** The uuid of the index that took over. */
  by: string | undefined
  changedBy: string[]
  /** After a transform or a pipeline: whether it left documents out, and how far the new index was written. */
  reshaped?: { hasLeftOut: boolean; shards: { index: string; shard: number; maxSeqNo: number }[] }
}

export const isBlocked = (definition: IndexDefinition) =>
  flatSettings(definition)['index.blocks.write'] === 'true'

/** Set if a switch has replaced `old` by one of these indices, and it is still read-only. */
export function replacementOf(
  old: IndexDefinition | undefined,
  by: Definitions | undefined,
): Replacement | undefined {
  const { esf_replaced: mark } = (old?.mappings?._meta ?? {}) as { esf_replaced?: Replacement }
  return old && mark && isBlocked(old) && [...(by?.values() ?? [])].map(uuidOf).includes(mark.by)
    ? mark
    : undefined
}

export function refuseSwitch(why: string): never {
  throw new JobError('ESF_OBSTACLE', `cannot switch: ${why}`)
}

/** Whether the alias has left the sources for the target. */
export async function hasMoved(
  requester: Requester,
  alias: string,
  target: string,
  sources: string[],
): Promise<boolean> {
  const holders = await new IndexApi(requester, alias).definitions()
  return holders?.has(target) === true && !sources.some((name) => holders.has(name))
}

export async function planSwitch(
  options: SwitchOptions,
  source = options.requester,
): Promise<SwitchPlan> {
  const { requester, fromIndex, index, switch: named, deleteSource, changedBy } = options
  if (index === undefined) refuseSwitch('name the new index with --index')
  const sources = await new IndexApi(source, fromIndex).definitions()
  const [here, target] = [
    await new IndexApi(requester, fromIndex).definitions(),
    await new IndexApi(requester, index).definitions(),
  ]
  if (!sources || !here || !target)
    refuseSwitch('that needs the manage privilege on both indices and the alias')
  const forms = new Map<string, Alias[]>()
  for (const [name, one] of sources)
    for (const [alias, form] of uuidOf(here.get(name)) === uuidOf(one)
      ? Object.entries(one.aliases ?? {})
      : [])
      forms.set(alias, [...(forms.get(alias) ?? []), form as Alias])
  const replaced = named.find(
    (name) => sources.has(name) && uuidOf(here.get(name)) === uuidOf(sources.get(name)),
  )
  const stranger = named.find((alias) => alias !== replaced && !forms.has(alias))
  if (stranger)
    refuseSwitch(
      `the target's cluster has no alias ${stranger} that points at ${fromIndex}. A switch works within one cluster`,
    )
  if (replaced && !deleteSource)
    refuseSwitch(
      `${replaced} is an index and no alias. Give --delete-source to delete it, and to put an alias of its name in its place`,
    )
  if (
    replaced &&
    (fromIndex !== replaced || changedBy.some((name) => name === 'query' || name === 'exclude'))
  )
    refuseSwitch(
      `--delete-source needs all of ${replaced}: name it in --from-index, without --query or --exclude`,
    )
  const isFiltered = forms.get(fromIndex)?.some(({ filter }) => filter) === true
  if (isFiltered && forms.size > 1)
    refuseSwitch(
      `${fromIndex} shows only a part of its index, whose other aliases would lose the rest. Name that index in --from-index`,
    )
  const added = [...forms].map(([alias, all]) => {
    const [form, ...others] = all.map((one) => ({ ...one, is_write_index: undefined }))
    if (others.some((other) => !isDeepStrictEqual(other, form)))
      refuseSwitch(
        `${alias} has another filter or routing on each of its indices, and ${index} can have only one`,
      )
    const is_write_index = all.some((one) => one.is_write_index) || all[0]?.is_write_index
    return { add: { ...form, is_write_index, index, alias } }
  })
  const removed = [...sources].flatMap(([name, one]) =>
    Object.keys(one.aliases ?? {}).map((alias) => ({ remove: { index: name, alias } })),
  )
  const replacing = [{ remove_index: { index: replaced } }, { add: { index, alias: replaced } }]
  const isPart = isFiltered || sources.size > 1
  return {
    index,
    sources: [...sources.keys()],
    aliases: [...new Set([...named, ...forms.keys()])],
    actions: [...(replaced ? replacing : removed), ...added],
    writable: [...sources].flatMap(([name, one]) => (isBlocked(one) ? [] : name)),
    replacement: replaced
      ? undefined
      : {
          by: uuidOf(newestOf(target)),
          changedBy: [...changedBy, ...(isPart ? ['fromIndex'] : [])],
        },
  }
}
