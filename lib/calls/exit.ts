// What happens when the process or worker thread ends: lazy writes are sent, and lost ones named.
import { writeSync } from 'node:fs'
import { runInThisContext } from 'node:vm'
import { messageOf } from '../common/errors'
import { Engine } from '../engine/engine'
import type { Job } from './job'

export interface WriteHolder {
  /** Sends what waits, without blocking. */
  release(): void
  finishWrites(): void
}

/** Held strongly, so that dropping a client does not drop its writes. */
const holdersOfWrites = new Set<WriteHolder>()

let installed = false
let exiting = false
let unreadFailures = 0
let example: Job | undefined
let droppedExample: string | undefined

export function noteUnreadFailure(job: Job): void {
  job.unreadFailure = true
  unreadFailures++
  example ??= job
}

/** For the records that a bulk helper without `onDrop` did not store. */
export function noteUnreadDrops(count: number, cause: string): void {
  unreadFailures += count
  droppedExample ??= cause
}

export function noteObserved(job: Job): void {
  job.observed = true
  if (!job.unreadFailure) return
  job.unreadFailure = false
  unreadFailures--
  if (example === job) example = undefined
}

function causeOf(job: Job): string {
  try {
    job.response()
    return 'a bulk request with failed items'
  } catch (error) {
    return messageOf(error)
  }
}

function finish(): void {
  exiting = true
  for (const holder of holdersOfWrites) holder.release()
  for (const holder of holdersOfWrites) holder.finishWrites()
  Engine.cancelAll()
  if (unreadFailures === 0) return
  const count =
    unreadFailures === 1 ? '1 write failed and was' : `${unreadFailures} writes failed and were`
  const cause = example ? causeOf(example) : droppedExample
  const warning = `elasticsearch-futures: ${count} never read.${cause ? ` For example: ${cause}` : ''}\n`
  unreadFailures = 0
  example = undefined
  droppedExample = undefined
  try {
    // process.stderr may be asynchronous, and there is no later turn of the event loop.
    writeSync(2, warning)
  } catch {
    // With stderr closed there is nobody to tell.
  }
}

/** A write made by an exit listener that runs after ours gets no other chance. */
export function finishIfExiting(): void {
  if (exiting) finish()
}

function releaseAll(): void {
  for (const holder of holdersOfWrites) holder.release()
}

/** Jest hands each test file a copy of `process`, on which no event ever fires. */
const realProcess: NodeJS.Process = runInThisContext('globalThis.process') ?? process

function listen(method: 'on' | 'off'): void {
  realProcess[method]('beforeExit', releaseAll)
  realProcess[method]('exit', finish)
}

export function installExitHooks(): void {
  if (!installed && realProcess === process) listen('on')
  installed = true
}

/**
 * Registers pending writes for the exit hooks. In a sandbox such as Jest's, idle hooks are removed,
 * or they would keep every test file alive.
 */
export function holdWrites(holder: WriteHolder): void {
  if (holdersOfWrites.add(holder).size === 1 && realProcess !== process) listen('on')
}

export function releaseWrites(holder: WriteHolder): void {
  holdersOfWrites.delete(holder)
  if (holdersOfWrites.size === 0 && realProcess !== process) listen('off')
}
