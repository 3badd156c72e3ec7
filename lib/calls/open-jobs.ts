// The jobs that have not settled, and their deadlines.

import { clearTimeout, now, setTimeout } from '../common/timers'
import type { Job } from './job'

/**
 * The jobs that have not settled, as a linked list. A Set's outgrown tables would keep settled jobs
 * alive through young collections.
 */
export class OpenJobs {
  size = 0
  #newest: Job | undefined

  add(job: Job): void {
    job.older = this.#newest
    if (this.#newest) this.#newest.newer = job
    this.#newest = job
    this.size++
  }

  delete(job: Job): void {
    const { older, newer } = job
    if (older) older.newer = newer
    if (newer) newer.older = older
    else this.#newest = older
    job.older = undefined
    job.newer = undefined
    this.size--
  }

  all(): Job[] {
    const jobs: Job[] = []
    for (let job = this.#newest; job; job = job.older) jobs.push(job)
    return jobs.reverse()
  }
}

/**
 * Ends jobs at their deadlines. No timer fires on a blocked thread, so that thread asks instead.
 */
export class Deadlines {
  readonly #watched = new Map<Job, { end: number; timer: NodeJS.Timeout }>()
  #earliest = Number.POSITIVE_INFINITY

  watch(job: Job): void {
    const { deadline } = job.settings
    const end = now() + deadline
    this.#watched.set(job, { end, timer: setTimeout(() => this.#expire(job), deadline).unref() })
    this.#earliest = Math.min(this.#earliest, end)
  }

  forget(job: Job): void {
    clearTimeout(this.#watched.get(job)?.timer)
    this.#watched.delete(job)
  }

  expireDue(): void {
    if (this.#watched.size === 0 || now() < this.#earliest) return
    this.#earliest = Number.POSITIVE_INFINITY
    for (const [job, { end }] of this.#watched) {
      if (end <= now()) this.#expire(job)
      else this.#earliest = Math.min(this.#earliest, end)
    }
  }

  #expire(job: Job): void {
    this.forget(job)
    job.abort('by its deadline')
  }
}
