// The steps that end a move within one cluster: blocking the source's writes, and moving the alias.

import { isDeepStrictEqual } from 'node:util'
import { flatSettings, uuidOf } from '../../cluster/definition'
import { changeAliases, IndexApi } from '../../cluster/index-api'
import { shows } from '../../cluster/server-errors'
import { ConfigurationError, JobError, messageOf } from '../../common/errors'
import { now } from '../../common/timers'
import { closeAtExit } from '../../read/parallel-pages'
import type { Requester } from '../../transport/request'
import type { Run } from '../runner/run'
import { switchFinalPipelines, type Target } from '../targets/target'
import type { Replicator } from './replicator'
import type { SyncOptions, SyncStore } from './state'

type Alias = { is_write_index?: boolean }

export interface SwitchPlan {
  /** The actions that move the alias, for the _aliases API. */
  actions: object[]
  /** The source's indices that take writes now. */
  writable: string[]
}

function refuse(why: string): never {
  throw new ConfigurationError(`cannot switch: ${why}`)
}

/** Works out how the alias moves, or throws. It changes nothing. */
export async function planSwitch(alias: string, options: SyncOptions): Promise<SwitchPlan> {
  const { source, requester, fromIndex, index, query, exclude, deleteSource } = options
  if (index === undefined) refuse('name the new index with --index')
  const sources = await new IndexApi(source, fromIndex).definitions()
  const holders = await new IndexApi(requester, alias).definitions()
  if (!sources || !holders) refuse('that needs the manage privilege on both indices and the alias')
  const moving = [...holders].filter(([name]) => sources.has(name))
  const [[firstName, first] = []] = moving
  if (!first || uuidOf(first) !== uuidOf(sources.get(String(firstName))))
    refuse(
      `the target's cluster has no alias ${alias} that points at ${fromIndex}. A switch works within one cluster`,
    )
  const writable = [...sources].flatMap(([name, one]) =>
    flatSettings(one)['index.blocks.write'] === 'true' ? [] : name,
  )
  if (firstName === alias) {
    if (!deleteSource)
      refuse(
        `${alias} is an index and no alias. Give --delete-source to delete it, and to put an alias of its name in its place`,
      )
    if (query !== undefined || exclude || fromIndex !== alias)
      refuse(
        `--delete-source needs all of ${alias}: name it in --from-index, without --query or --exclude`,
      )
    const aliases = Object.entries({ ...first.aliases, [alias]: {} })
    const added = aliases.map(([name, one]) => ({ add: { ...(one as Alias), index, alias: name } }))
    return { actions: [{ remove_index: { index: alias } }, ...added], writable }
  }
  const forms = moving.map(([, one]) => one.aliases?.[alias] as Alias | undefined)
  if (forms.includes(undefined)) refuse(`${alias} is no alias`)
  const [form, ...others] = forms.map((one) => ({ ...one, is_write_index: undefined }))
  if (others.some((other) => !isDeepStrictEqual(other, form)))
    refuse(
      `${alias} has another filter or routing on each of its indices, and ${index} can have only one`,
    )
  const is_write_index = forms.some((one) => one?.is_write_index) || forms[0]?.is_write_index
  const removed = moving.map(([name]) => ({ remove: { index: name, alias } }))
  return { actions: [...removed, { add: { ...form, is_write_index, index, alias } }], writable }
}

/**
 * Unlike the setting index.blocks.write, the _block API returns only when the writes under way have
 * ended.
 */
export async function blockWrites(requester: Requester, indices: string[]): Promise<void> {
  if (indices.length === 0) return
  const reply = (await new IndexApi(requester, indices.join()).send('PUT', '/_block/write')) as {
    acknowledged: boolean
    indices?: { blocked?: boolean }[]
  }
  if (!reply.acknowledged || reply.indices?.some(({ blocked }) => !blocked))
    throw new JobError(
      'ESF_NOT_SWITCHED',
      `the cluster did not confirm the write block on ${indices.join(', ')}`,
    )
}

/** Sends its request before it first awaits, which an exit listener needs. */
export async function liftBlock(
  { send, settings, ...rest }: Requester,
  indices: string[],
): Promise<void> {
  if (indices.length === 0) return
  // This request is retried for long: a repeat does no harm, and writers are blocked until it
  // succeeds.
  const patient: Requester = {
    ...rest,
    settings: { ...settings, maxRetries: 8 },
    send: (request, own) => send({ ...request, effect: 'idempotent' }, own),
  }
  await new IndexApi(patient, indices.join())
    .send('PUT', '/_settings', { 'index.blocks.write': null })
    .catch((error) => {
      if (!shows('indexMissing', error)) throw error
    })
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

/** A lost reply does not mean that the alias has stayed, so the cluster is asked. */
export async function moveAlias(
  requester: Requester,
  { actions }: SwitchPlan,
  isDone: () => Promise<boolean>,
): Promise<void> {
  await changeAliases(requester, actions).catch(async (error) => {
    if (!(await isDone().catch(() => false))) throw error
  })
}

/** A switch blocks writes once a round takes no more than this many ms, or is no shorter than the one before. */
const SHORT_ROUND = 500
const MAX_ROUNDS_BEFORE_BLOCK = 10

export async function switchAlias(
  alias: string,
  replicator: Replicator,
  store: SyncStore,
  options: SyncOptions,
  run: Run,
): Promise<void> {
  const { source, requester } = options
  const { state } = store
  const target = state.targets[0] as Target
  const refuseAfterRejects = () => {
    if (run.summary.failed > 0)
      refuse('documents were rejected. Mend them or the mapping, and run this again')
  }
  for (
    let [rounds, last] = [0, Number.POSITIVE_INFINITY];
    rounds < MAX_ROUNDS_BEFORE_BLOCK;
    rounds++
  ) {
    refuseAfterRejects()
    const started = now()
    await new IndexApi(requester, target.name).refresh()
    await replicator.catchUp()
    const time = now() - started
    if (time < SHORT_ROUND || time >= last) break
    last = time
  }
  refuseAfterRejects()
  const { writable: blocked } = await planSwitch(alias, options)
  run.signal.throwIfAborted()
  // The state has the block before the cluster does, so that a run after kill -9 can lift it.
  state.switching = { alias, blocked }
  store.save()
  const forget = closeAtExit(() => liftBlock(source, blocked).catch(() => {}))
  run.reporter.say(`Blocking writes to ${options.fromIndex}`)
  const started = now()
  run.defer(async () => {
    await liftBlock(source, blocked).catch((error) => {
      throw new JobError(
        'ESF_NOT_SWITCHED',
        `the write block on ${blocked.join(', ')} could not be lifted, so run this again: ${messageOf(error)}`,
      )
    })
    run.summary.blocked = Math.round(now() - started)
    forget()
    state.switching = undefined
    if (state.switched) store.removeShards([...state.shards])
  })
  await blockWrites(source, blocked)
  await replicator.catchUp()
  refuseAfterRejects()
  if (!(await replicator.compareCounts()))
    refuse(`the counts of ${target.name} and its source do not agree`)
  await switchFinalPipelines([target], true, options)
  const plan = await planSwitch(alias, options)
  run.signal.throwIfAborted()
  await moveAlias(requester, plan, () => hasMoved(requester, alias, target.name, target.sources))
  state.switched = alias
  run.summary.switched = alias
}
