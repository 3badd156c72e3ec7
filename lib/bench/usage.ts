// What this process has used of the machine.
import { existsSync, readFileSync } from 'node:fs'
import type { Sample } from './race'

const procFile = (path: string) => (existsSync(path) ? readFileSync(path, 'utf8') : '')

/** CPU time in µs, of all threads and of the main one. The latter is NaN except on Linux. */
export function cpuTime(): { total: number; main: number } {
  const { user, system } = process.cpuUsage()
  const main = Number.parseInt(procFile('/proc/thread-self/schedstat'), 10) / 1000
  return { total: user + system, main }
}

/** Peak memory in MB. On Linux, maxRSS would include what the parent had when it forked. */
export function peakMemory(): number {
  const kibibytes = /VmHWM:\s*(\d+)/.exec(procFile('/proc/self/status'))?.[1]
  return (Number(kibibytes ?? process.resourceUsage().maxRSS) * 1024) / 1e6
}

/** Times `work`, which returns how many pieces of work it did. */
export async function measure(work: () => number | Promise<number>): Promise<Sample> {
  const [before, started] = [cpuTime(), performance.now()]
  const count = await work()
  const [seconds, after] = [(performance.now() - started) / 1000, cpuTime()]
  return {
    rate: count / seconds,
    cpu: (after.total - before.total) / count,
    mainCpu: (after.main - before.main) / count,
    peak: peakMemory(),
  }
}

/** Makes `count` calls, `concurrency` at a time, and stops at the first that fails. */
export async function callConcurrently(
  count: number,
  concurrency: number,
  call: (position: number) => Promise<unknown>,
): Promise<number> {
  let next = 0
  const loop = async () => {
    try {
      while (next < count) await call(next++)
    } finally {
      next = count
    }
  }
  await Promise.all(Array.from({ length: concurrency }, loop))
  return count
}
