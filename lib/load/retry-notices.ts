import type { Say } from './options'

const INTERVAL = 5000

/** Tells the user of retries, now and then. */
export function retryNotices(say: Say): (cause: string) => void {
  let last = Number.NEGATIVE_INFINITY
  return (cause) => {
    if (performance.now() - last < INTERVAL) return
    last = performance.now()
    say(`Retrying: ${cause}`)
  }
}
