// Time, and ways to run something later, that a test's fake timers leave alone.
import { performance } from 'node:perf_hooks'
import * as timers from 'node:timers'

const delay = timers.promises.setTimeout
export const { setImmediate, setTimeout, clearTimeout } = timers

/** A monotonic clock, in ms. */
export const now = () => performance.now()

export function nextTick(callback: () => void): void {
  const isFaked = 'clock' in process.nextTick || '_isMockFunction' in process.nextTick
  if (isFaked) setImmediate(callback)
  else process.nextTick(callback)
}

export const nextTurn = () => new Promise<void>((resolve) => setImmediate(resolve))

/** Ends early, and does not reject, if the signal is aborted. */
export const sleep = (time: number, signal?: AbortSignal): Promise<void> =>
  delay(time, undefined, { signal }).catch(() => {})
