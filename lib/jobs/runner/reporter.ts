// What a running job tells its user.

export type Say = (line: string) => void

/** How far a run has got. */
export interface Position {
  /** The records dealt with in this run. Undefined while the input is only being scanned. */
  records?: number
  /** The share of the input that is done, or undefined where its size is not known. */
  share: number | undefined
  /** The bulk requests in flight. */
  inFlight?: number
  /** The index that is being worked on. */
  index?: string
  /** What would hold the run up if it stood still now. By default that is its source. */
  waitingFor?: string
}

const NOTICE_INTERVAL = 5000

/** Tells the user of retries, now and then. */
export function retryNotices(say: Say): (cause: string) => void {
  let last = Number.NEGATIVE_INFINITY
  return (cause) => {
    if (performance.now() - last < NOTICE_INTERVAL) return
    last = performance.now()
    say(`Retrying: ${cause}`)
  }
}
