import { now } from '../../common/timers'

const NOTICE_INTERVAL = 5000

/** All that a job tells its user while it runs. */
export class Reporter {
  /** What `note` has been given, for the summary. */
  readonly decisions = new Set<string>()
  /** Prints a passing notice. */
  readonly say: (line: string) => void
  #lastRetry = Number.NEGATIVE_INFINITY

  constructor(say: (line: string) => void) {
    this.say = say
  }

  /** Prints a decision or a warning, once. */
  readonly note = (line: string): void => {
    if (!this.decisions.has(line)) this.say(line)
    this.decisions.add(line)
  }

  /** Tells of retries, now and then. */
  readonly retrying = (cause: string): void => {
    if (now() - this.#lastRetry < NOTICE_INTERVAL) return
    this.#lastRetry = now()
    this.say(`Retrying: ${cause}`)
  }
}
