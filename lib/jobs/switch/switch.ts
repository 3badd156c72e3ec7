// The switch, as a state machine. Each state is recorded before the cluster is asked to enter it:
//
//   open -> blocking -> moving -> done    The old indices stay read-only.
//              |           |
//              +-----------+--> open      From moving, only if the cluster has refused the move.
//
// A move whose outcome is unknown may still be applied, so its block stays and it is sent again.

import { constants } from 'node:os'
import { newestOf } from '../../cluster/definition'
import { ask, changeAliases, IndexApi, onStatus } from '../../cluster/index-api'
import { DEFAULT_RETRIES, withRetries } from '../../cluster/retrying'
import { hasStatus } from '../../cluster/server-errors'
import { JobError, messageOf } from '../../common/errors'
import { now } from '../../common/timers'
import { closeAtExit } from '../../read/parallel-pages'
import { type Requester, withSettings } from '../../transport/request'
import type { Run } from '../runner/run'
import { hasMoved, isBlocked, type Replacement, refuseSwitch, type SwitchPlan } from './plan'

export interface SwitchState {
  /** `blocked` are the indices whose block is ours to lift. `move` is set once the aliases may have moved. */
  switching?: { alias: string; blocked: string[]; move?: SwitchPlan }
  /** The alias that was moved, once the move is over. */
  switched?: string
}

export interface SwitchRecord {
  state: SwitchState
  save(): void
}

/** The signals that would end or suspend the process, and that it can catch. */
const FATAL =
  /^SIG(HUP|INT|QUIT|TERM|BREAK|USR2|ALRM|VTALRM|XCPU|TSTP|ABRT|TRAP|SYS|PWR|IO|STKFLT)$/

/** A repeat of these requests does no harm, and writers are blocked until they succeed. */
function change(requester: Requester, index: string, path: string, body?: object) {
  const patient = withSettings(requester, { maxRetries: DEFAULT_RETRIES })
  type Reply = { acknowledged: boolean; indices?: { blocked?: boolean }[] }
  return ask<Reply>(patient, 'PUT', `/${encodeURIComponent(index)}${path}`, body, {
    effect: 'idempotent',
  })
}

/** Sends its requests before it first awaits, which an exit listener needs. */
const liftBlock = (requester: Requester, indices: string[]) =>
  Promise.all(
    indices.map((index) =>
      change(requester, index, '/_settings', { 'index.blocks.write': null }).catch(
        onStatus([404], undefined),
      ),
    ),
  )

/** Unlike the setting index.blocks.write, the _block API returns only when the writes under way have ended. */
async function blockWrites(requester: Requester, index: string): Promise<void> {
  const { acknowledged, indices = [] } = await change(requester, index, '/_block/write')
  if (!acknowledged || indices.some(({ blocked }) => !blocked))
    refuseSwitch(`the cluster did not confirm the write block on ${index}`)
}

async function setReplacement(
  requester: Requester,
  index: string,
  esf_replaced: Replacement | undefined,
): Promise<void> {
  const meta = newestOf(await new IndexApi(requester, index).definitions())?.mappings?._meta
  await change(requester, index, '/_mapping', { _meta: { ...(meta as object), esf_replaced } })
}

/** Makes an index that a switch has replaced take writes again. */
export async function reopen(requester: Requester, index: string): Promise<void> {
  await liftBlock(requester, [index])
  await setReplacement(requester, index, undefined)
}

/** From moving to done, or to blocking if the cluster refuses. */
async function move(
  { state, save }: SwitchRecord,
  requester: Requester,
  run: Run,
  isUnknown: boolean,
): Promise<void> {
  const { switching } = state as Required<SwitchState>
  const { index, sources, aliases, actions, replacement } = switching.move as SwitchPlan
  const isDone = () => hasMoved(requester, switching.alias, index, sources)
  let mayBeApplied = isUnknown
  try {
    await withRetries({ onRetry: run.reporter.retrying }, async () => {
      if (mayBeApplied && (await isDone())) return
      await changeAliases(requester, actions).catch(async (error) => {
        mayBeApplied ||= error.outcomeUnknown
        if (!(await isDone().catch(() => false))) throw error
      })
    })
  } catch (error) {
    if (mayBeApplied && !hasStatus(error, 400))
      throw new JobError(
        'ESF_NOT_SWITCHED',
        `the aliases may still move, so writes to ${sources.join(', ')} stay blocked. Run this again to finish the switch: ${messageOf(error)}`,
      )
    switching.move = undefined
    save()
    throw error
  }
  for (const source of replacement ? sources : [])
    await setReplacement(requester, source, replacement).catch(() =>
      run.reporter.note(`${source} could not be marked as replaced, so going back needs --full`),
    )
  Object.assign(state, { switching: undefined, switched: switching.alias })
  save()
  run.summary.switched = switching.alias
  run.reporter.note(
    `Moved ${aliases.join(', ')} to ${index} in one step${replacement && sources.length > 0 ? `. Writes to ${sources.join(', ')} stay blocked` : ''}`,
  )
}

/** Runs `work`, which no signal may cut short, and goes back to open unless it has got as far as moving. */
async function guarded(
  { state, save }: SwitchRecord,
  requester: Requester,
  run: Run,
  work: () => Promise<void>,
): Promise<void> {
  const signals = Object.keys(constants.signals).filter((name) => FATAL.test(name))
  const interrupt = () => run.interrupt()
  const undo = () =>
    liftBlock(requester, state.switching?.move ? [] : (state.switching?.blocked ?? []))
  const forget = closeAtExit(() => undo().catch(() => {}))
  for (const signal of signals) process.on(signal, interrupt)
  await work().finally(async () => {
    await undo().catch((error) => {
      throw new JobError(
        'ESF_NOT_SWITCHED',
        `the write block could not be lifted, so run this again: ${messageOf(error)}`,
      )
    })
    if (!state.switching?.move) state.switching = undefined
    save()
    forget()
    for (const signal of signals) process.off(signal, interrupt)
  })
}

/** `whileBlocked` gives the plan anew, or throws to call the switch off. */
export function switchAliases(
  record: SwitchRecord,
  { aliases: [alias = ''], writable }: SwitchPlan,
  requester: Requester,
  run: Run,
  whileBlocked: () => Promise<SwitchPlan>,
): Promise<void> {
  const started = now()
  return guarded(record, requester, run, async () => {
    run.signal.throwIfAborted()
    record.state.switching = { alias, blocked: writable }
    record.save()
    if (writable.length > 0) run.reporter.say(`Blocking writes to ${writable.join(', ')}`)
    for (const index of writable) await blockWrites(requester, index)
    const plan = await whileBlocked()
    run.signal.throwIfAborted()
    if (plan.writable.length > 0) refuseSwitch(`${plan.writable.join(', ')} takes writes again`)
    record.state.switching.move = plan
    record.save()
    await move(record, requester, run, false)
    run.summary.blocked = Math.round(now() - started)
  })
}

/** Takes the switch of a run that was killed to done or back to open. `index` is its new index. */
export async function recoverSwitch(
  record: SwitchRecord,
  index: string,
  requester: Requester,
  run: Run,
): Promise<void> {
  const { switching } = record.state
  if (!switching) return
  const { alias, blocked, move: plan } = switching
  const isDone = await hasMoved(requester, alias, index, plan?.sources ?? blocked)
  // If somebody has lifted the block, the new index lacks the writes that came since.
  for (const source of isDone ? [] : (plan?.sources ?? []))
    if (!isBlocked(newestOf(await new IndexApi(requester, source).definitions()) ?? {}))
      switching.move = undefined
  await guarded(record, requester, run, async () => {
    if (switching.move) await move(record, requester, run, true)
    else if (isDone) Object.assign(record.state, { switching: undefined, switched: alias })
    else run.reporter.note('An earlier run ended during its switch. Its write block is lifted')
  })
}
