// Keeps a second run away from a job's files. The lock of a run that has died is taken over.

import { randomUUID } from 'node:crypto'
import {
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { hostname } from 'node:os'
import { setInterval } from 'node:timers'
import { JobError } from '../../common/errors'
import { objectIn } from '../../common/json'
import { sleep } from '../../common/timers'
import type { Run } from '../runner/run'
import { unwritable } from './checkpoint'

/**
 * A holder touches its lock every so many ms, as a sign of life for runs that cannot see its
 * process.
 */
const HEARTBEAT = 1000
const MAX_SILENCE = 10_000

function orNothing<Value>(read: () => Value): Value | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** Where a process id has its meaning: a machine and, on Linux, a container. */
const placeOfProcesses = () => `${hostname()} ${orNothing(() => readlinkSync('/proc/self/ns/pid'))}`

/**
 * A process's start time, which tells it from a later one with its id. Undefined if it has ended,
 * and outside Linux.
 */
function startTimeOf(pid: number): string | undefined {
  const fields = orNothing(() =>
    readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)?.split(' '),
  )
  return fields?.[0] === 'Z' ? undefined : fields?.[19]
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}

async function isHeld(path: string, text: string): Promise<boolean> {
  const { place, pid, started } = objectIn(text) ?? {}
  if (place === placeOfProcesses()) {
    if (!exists(Number(pid))) return false
    if (started !== undefined) return startTimeOf(Number(pid)) === started
  }
  const touched = () => statSync(path, { throwIfNoEntry: false })?.mtimeMs
  const before = touched()
  for (let waited = 0; waited < MAX_SILENCE && touched() === before; waited += 100) await sleep(100)
  return (touched() ?? before) !== before
}

/** Removes the lock if it still has this text. Another run may have taken it over just now. */
function removeIfStill(path: string, text: string): void {
  const aside = `${path}.${randomUUID()}`
  orNothing(() => {
    renameSync(path, aside)
    if (readFileSync(aside, 'utf8') === text) rmSync(aside)
    else renameSync(aside, path)
  })
}

/** Makes the run the only user of the checkpoint, and of the files that go with it, until its end. */
export async function lock(checkpointPath: string, run: Run, explain = unwritable): Promise<void> {
  const path = `${checkpointPath}.lock`
  const { pid } = process
  const own = JSON.stringify({ place: placeOfProcesses(), pid, started: startTimeOf(pid) })
  for (;;) {
    try {
      writeFileSync(path, own, { flag: 'wx' })
      break
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw explain(error)
    }
    const text = orNothing(() => readFileSync(path, 'utf8')) ?? ''
    if (await isHeld(path, text))
      throw new JobError(
        'ESF_LOCKED',
        `another run of esf is using these files: process ${objectIn(text)?.pid ?? 'unknown'} holds ${path}`,
      )
    removeIfStill(path, text)
    if (orNothing(() => readFileSync(path, 'utf8')) === text)
      throw explain(`${path} cannot be removed`)
  }
  const touch = () => orNothing(() => utimesSync(path, new Date(), new Date()))
  const heartbeat = setInterval(touch, HEARTBEAT).unref()
  run.defer(() => {
    clearInterval(heartbeat)
    removeIfStill(path, own)
  })
}
