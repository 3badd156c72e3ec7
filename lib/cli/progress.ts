import { setInterval } from 'node:timers'
import type { SingleBar } from 'cli-progress'
import { printable } from '../common/text'
import type { Position } from '../jobs/runner/run'
import { formatCount } from './summary-text'

const BAR_INTERVAL = 200
const LINE_INTERVAL = 5000

let barIsShown = false

/** Everything but documents and the JSON summary goes to stderr. */
export function say(line: string): void {
  process.stderr.write(`${barIsShown ? '\r\x1b[K' : ''}${printable(line)}\n`)
}

function duration(seconds: number): string {
  const whole = Math.ceil(seconds)
  if (whole < 60) return `${whole} s`
  return whole < 3600
    ? `${Math.floor(whole / 60)} min ${whole % 60} s`
    : `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`
}

/** A bar on a terminal, and otherwise a line now and then. */
export class Progress {
  readonly #position: () => Position
  readonly #bar: SingleBar | undefined
  readonly #timer: NodeJS.Timeout
  /** Where the estimate of the time left starts, as a resumed load skips its first part quickly. */
  #start = { time: performance.now(), share: 0 }

  #lastRecords: number | undefined = 0

  constructor(position: () => Position) {
    this.#position = position
    if (process.stderr.isTTY) {
      const { SingleBar } = require('cli-progress') as typeof import('cli-progress')
      const format = position().share === undefined ? '{status}' : '[{bar}] {status}'
      this.#bar = new SingleBar({
        format,
        barsize: 20,
        clearOnComplete: true,
        linewrap: true,
        gracefulExit: false,
      })
      barIsShown = true
      this.#bar.start(1, 0, { status: '' })
    }
    this.#timer = setInterval(() => this.#show(), this.#bar ? BAR_INTERVAL : LINE_INTERVAL).unref()
  }

  stop(): void {
    clearInterval(this.#timer)
    this.#bar?.stop()
    barIsShown = false
  }

  #show(): void {
    const { records, share, inFlight, index, waitingFor = 'the source' } = this.#position()
    if (records === 0) this.#start = { time: performance.now(), share: share ?? 0 }
    const seconds = (performance.now() - this.#start.time) / 1000
    const parts = [
      records === undefined
        ? 'looking through the input for its fields'
        : `${formatCount(records)} records`,
    ]
    if (records) parts.push(`${formatCount(records / seconds)}/s`)
    if (inFlight !== undefined) parts.push(`${inFlight} in flight`)
    if (share !== undefined) parts.unshift(`${Math.floor(share * 100)}%`)
    if (share !== undefined && share > this.#start.share)
      parts.push(`${duration((seconds * (1 - share)) / (share - this.#start.share))} left`)
    if (this.#bar) {
      this.#bar.update(share ?? 0, { status: parts.join(', ') })
      return
    }
    if (records !== undefined && records === this.#lastRecords)
      parts.push(`waiting for ${waitingFor}`)
    this.#lastRecords = records
    const time = new Date().toISOString().replace(/\.\d+/, '')
    say(`${time} ${index === undefined ? '' : `${index}: `}${parts.join(', ')}`)
  }
}
