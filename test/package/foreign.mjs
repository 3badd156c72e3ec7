// The product at work on the other platforms that this machine can stand in for.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, cpSync, existsSync, openSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest'
import { findProgram, root } from '../../scripts/lib/system.mjs'
import { connect, scratch, times } from '../support/product.mjs'
import { expectHttps } from './https.mjs'
import { INSTALLED } from './npm.mjs'

const { work, cwd: installed, url } = inject('packed')
const prebuilds = join(installed, INSTALLED, 'prebuilds')

/** These take long here, and the resumed load below covers their use of the binary. */
const LEFT_TO_RUNNERS = [
  'conditions',
  'formats',
  'load',
  'order',
  'uneven',
  'slow-pipes',
  'outages',
  'feeds',
  'partial-results',
]

/** `runtime` gives the `command` that is its Node, its `env`, and any other `runner` for Vitest. */
export function describePlatform({ name, tool, addPackages, leastTests, runtime }) {
  const canRun = existsSync(join(prebuilds, 'win32-x64')) && findProgram(tool)
  let command
  let runner
  let env

  /** Like runNode, but through files: under wine, Node cannot write to a pipe of Linux. */
  function start(args, options) {
    const { file } = scratch()
    const paths = ['stdin', 'stdout', 'stderr'].map((stream) => file(stream, ''))
    const stdio = paths.map((path) => openSync(path, 'r+'))
    const [program, ...flags] = options.command ?? command
    const child = spawn(program, [...flags, ...args], {
      cwd: options.cwd,
      env: { ...process.env, ...env, ...options.env },
      stdio,
    })
    stdio.forEach(closeSync)
    onTestFinished(() => child.kill('SIGKILL'))
    const ended = once(child, 'close').then(([status]) => {
      const [, stdout, stderr] = paths.map((path) => readFileSync(path, 'utf8'))
      return { status, stdout, stderr }
    })
    return Object.assign(ended, { child })
  }

  describe.runIf(canRun)(`on ${name}`, () => {
    beforeAll(async () => {
      ;({ command, runner, env } = await runtime())
    })

    test('HTTPS works', () => expectHttps(installed, start))

    test('a load that is interrupted, killed and resumed stores each record once', async () => {
      const [client, index, total] = [connect(url), `resumed-on-${name}`, 100_000]
      const { folder, file } = scratch()
      file('bücher 1.csv', `n,tag\r\n${times(total, (n) => `${n},"x, y"\r\n`).join('')}oops,,\r\n`)
      const main = join(installed, INSTALLED, 'dist/cli/main.js')
      const flags = ['--index', index, '--url', url, '--batch-size', '20kb', '--resume', '--json']
      const load = () =>
        start([main, 'load', 'bücher 1.csv', '--type', 'n=integer', ...flags], { cwd: folder })
      const indexed = () =>
        client.indices.stats({ index, metric: 'indexing' })._all.total.indexing.index_total
      client.indices.create({ index })

      const endings = []
      for (const signal of ['SIGINT', 'SIGKILL']) {
        const [before, running] = [indexed(), load()]
        while (indexed() < before + 5000 && running.child.exitCode === null) await sleep(20)
        running.child.kill(signal)
        endings.push(await running)
      }
      expect(endings).toMatchObject([
        { status: 2, stdout: expect.stringContaining('"complete":false') },
        { status: null },
      ])
      const summary = JSON.parse((await load()).stdout)
      expect(summary).toMatchObject({ successful: total, failed: 1, complete: true })
      client.indices.refresh({ index })
      const { stats } = client.search({
        index,
        aggs: { stats: { stats: { field: 'n' } } },
      }).aggregations
      expect(stats).toMatchObject({ count: total, sum: (total * (total - 1)) / 2 })
    })

    // As in the binaries workflow: a checkout with no build/, whose loader takes the prebuilt binary.
    test('the scripted-server tests pass', async () => {
      const cwd = join(work, `checkout-${name}`)
      for (const part of ['package.json', 'package-lock.json', 'dist', 'scripts', 'test'])
        cpSync(join(root, part), join(cwd, part), { recursive: true })
      cpSync(prebuilds, join(cwd, 'prebuilds'), { recursive: true })
      addPackages(cwd)
      const flags = ['--config', 'test/package/portable.config.mjs', '--outputFile', 'report.json']
      flags.push(...LEFT_TO_RUNNERS.map((name) => `--exclude=**/${name}.test.mjs`))
      const { status, stdout, stderr } = await start(
        ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', '--reporter=json', ...flags],
        { cwd, command: runner },
      )
      expect(status, stdout + stderr).toBe(0)
      const report = JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8'))
      expect(report.numPassedTests).toBeGreaterThan(leastTests)
    })
  })
}
