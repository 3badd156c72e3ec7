// Keeps aliases away from a new index until it is filled, so that nobody searches it half full.

import type { IndexDefinition } from '../../cluster/definition'
import { changeAliases, IndexApi } from '../../cluster/index-api'
import type { Target, TargetOptions } from './target'

type Alias = { is_write_index?: boolean }

/** Takes the aliases that templates gave it off a new index, and returns them. */
export async function detachAliases(index: IndexApi): Promise<Record<string, unknown>> {
  const [[name, definition] = []] = (await index.definitions()) ?? []
  const aliases = definition?.aliases ?? {}
  const actions = Object.keys(aliases).map((alias) => ({ remove: { index: name, alias } }))
  await changeAliases(index.requester, actions)
  return aliases
}

/** Gives all the targets their aliases, in one step. */
export async function attachAliases(
  targets: Target[],
  { requester, dumped, note }: TargetOptions,
): Promise<void> {
  const actions: object[] = []
  for (const { name, sources, aliases = {} } of targets) {
    for (const [alias, wanted] of Object.entries(aliases) as [string, Alias][]) {
      const holders = new Map((await new IndexApi(requester, alias).definitions()) ?? [])
      holders.delete(name)
      // An alias that has moved to another index since the dump is not that of the restored one any more.
      const isStranger = ([holder, one]: [string, IndexDefinition]) =>
        dumped &&
        !dumped.get(holder)?.aliases?.[alias] &&
        !one.data_stream &&
        !targets.some((other) => other.name === holder)
      const original =
        sources.find((source) => holders.has(source)) ?? [...holders].find(isStranger)?.[0]
      const writer = [...holders].find(
        ([, one]) => (one.aliases?.[alias] as Alias | undefined)?.is_write_index,
      )?.[0]
      if (original) {
        note(
          `The alias ${alias} stays with ${original}: on ${name} too, it might show each document twice`,
        )
        continue
      }
      const yieldsWrites = writer !== undefined && wanted.is_write_index
      if (yieldsWrites) note(`${writer}, and not ${name}, stays the write index of ${alias}`)
      actions.push({
        add: { ...wanted, ...(yieldsWrites && { is_write_index: false }), index: name, alias },
      })
    }
  }
  await changeAliases(requester, actions)
  for (const target of targets) target.aliases = undefined
}
