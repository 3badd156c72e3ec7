// Ways to run something later that a test's fake timers, which replace the global ones, leave alone.
import * as timers from 'node:timers'

export const { setImmediate, clearImmediate, setTimeout, clearTimeout } = timers

const settled = Promise.resolve()

/** Runs after the code that is running now, and before any timer or I/O. */
export function soon(callback: () => void): void {
  void settled.then(callback)
}
