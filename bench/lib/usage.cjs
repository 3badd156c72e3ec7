// What a contender's process has used. It is CommonJS so that `--require` can add it to a command.
const { existsSync, readFileSync, writeSync } = require('node:fs')

/** CPU time in µs. That of the main thread is known on Linux only. */
function cpu() {
  const { user, system } = process.cpuUsage()
  const stats = '/proc/thread-self/schedstat'
  const main = existsSync(stats)
    ? Number.parseInt(readFileSync(stats, 'utf8'), 10) / 1000
    : undefined
  return { total: user + system, main }
}

/** In MB. On Linux, maxRSS would include what the parent had when it forked. */
function peakMemory() {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : ''
  return (Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) * 1024) / 1e6
}

/** @param {object} sample */
function report(sample) {
  writeSync(3, JSON.stringify({ ...sample, peak: peakMemory() }))
}

/** Times `work`, which returns how many things it did. @param {() => Promise<number>} work */
async function measure(work) {
  const [before, started] = [cpu(), performance.now()]
  const count = await work()
  const [seconds, after] = [(performance.now() - started) / 1000, cpu()]
  const mainCpu = after.main && before.main && (after.main - before.main) / count
  return { rate: count / seconds, cpu: (after.total - before.total) / count, mainCpu }
}

module.exports = { cpu, measure, report }
