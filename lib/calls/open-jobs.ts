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
