// What a bulk request takes when it meets no queue, for each size of request that a load has shown.
// Clusters differ in whether documents or bytes cost more, so only like requests are compared.
import type { RequestSize } from './concurrency-limit'

export interface Timing extends RequestSize {
  latency: number
}

const ALIKE = Math.log(1.5)
const MOST_SIZES = 64

const distance = (a: RequestSize, b: RequestSize) =>
  Math.max(Math.abs(Math.log(a.records / b.records)), Math.abs(Math.log(a.bytes / b.bytes)))
/** Between like requests, this is within a quarter whichever of the two costs more. */
const weightOf = ({ records, bytes }: RequestSize) => Math.sqrt(records * bytes)

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return ((sorted[(sorted.length - 1) >> 1] as number) + (sorted[sorted.length >> 1] as number)) / 2
}

export class BaseLatency {
  #known: Timing[] = []

  /** How many times its base latency the request took. Undefined for a size that is new. */
  slowdownOf(timing: Timing): number | undefined {
    const like = this.#known.filter((one) => distance(one, timing) < ALIKE)
    if (like.length === 0) return undefined
    const base = median(like.map((one) => one.latency / weightOf(one)))
    return timing.latency / weightOf(timing) / base
  }

  /** Adds the sizes that are new, from requests that met this slowdown. */
  learn(timings: Timing[], slowdown: number): void {
    for (const timing of timings) {
      if (this.slowdownOf(timing) !== undefined) continue
      const like = timings.filter((one) => distance(one, timing) < ALIKE)
      const latency =
        (median(like.map((one) => one.latency / weightOf(one))) * weightOf(timing)) / slowdown
      if (this.#known.push({ ...timing, latency }) > MOST_SIZES) this.#known.shift()
    }
  }

  /** Drops what is known of these sizes. */
  forget(sizes: RequestSize[]): void {
    this.#known = this.#known.filter((one) => sizes.every((size) => distance(one, size) >= ALIKE))
  }
}
