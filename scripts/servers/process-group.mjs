// Servers run in process groups of their own, which end when this process does.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { constants } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { SetupError } from '../lib/system.mjs'

/** @type {Set<() => void>} */
const running = new Set()

process.on('exit', () => {
  for (const end of running) end()
})
for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
  process.once(signal, () => process.exit(128 + constants.signals[signal]))
}

/**
 * Starts a server and waits until it is ready. Stopping kills it outright and removes its `folders`.
 * @param {string[]} command
 * @param {import('node:child_process').SpawnOptions & { folders: string[] }} options
 * @param {() => Promise<boolean>} isReady
 */
export async function startGroup([program, ...args], { folders, ...options }, isReady) {
  const child = spawn(program, args, {
    ...options,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  let log = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on('data', (text) => {
      log = (log + text).slice(-4000)
    })
  }
  let alive = true
  const closed = once(child, 'close')
    .catch((error) => {
      log += error.message
    })
    .then(() => {
      alive = false
    })
  const end = () => {
    if (!running.delete(end)) return
    try {
      if (alive && child.pid) process.kill(-child.pid, 'SIGKILL')
    } catch {
      // It had just ended by itself.
    }
    for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 })
  }
  running.add(end)
  const stop = async () => {
    end()
    await closed
  }

  const deadline = Date.now() + 240_000
  while (!(await isReady().catch(() => false))) {
    if (!alive || Date.now() > deadline) {
      await stop()
      throw new SetupError(`${program} did not start:\n${log}`)
    }
    await sleep(200)
  }
  /** @param {NodeJS.Signals} name */
  const signal = (name) => void process.kill(-Number(child.pid), name)
  return { stop, signal }
}
