// The engine among the system's limits, resolver and ways of ending a process.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { makeCertificates } from '../../scripts/lib/network.mjs'
import { root, run } from '../../scripts/lib/system.mjs'
import { runScript, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

async function secure() {
  const { ca, cert, key } = makeCertificates(scratch().folder)
  const tls = { cert: readFileSync(cert, 'utf8'), key: readFileSync(key, 'utf8') }
  return { ca, url: (await serve(undefined, { tls, record: false })).url }
}

test('an exit that runs no hook of ours does not crash amid handshakes', async () => {
  const place = await secure()
  const statuses = []
  for (let pause = 0; pause < 16; pause++) {
    const { status } = await runScript(
      ({ ClientBuilder }, { url, ca, pause }) => {
        for (let n = 0; n < 400; n++) {
          const client = ClientBuilder.create().setHosts(url).setSSLVerification(ca).build()
          if (n % 100 === 0)
            for (let id = 0; id < 100; id++) client.promises.get({ index: 'a', id })
        }
        setTimeout(() => process.reallyExit(0), pause * 3)
      },
      { ...place, pause },
    )
    statuses.push(status)
  }
  expect(statuses).toEqual(times(16, () => 0))
})

test('SSLKEYLOGFILE is not obeyed, and stays set', async () => {
  const path = join(scratch().folder, 'keys')
  const { stdout } = await runScript(
    ({ ClientBuilder }, { url, ca }) =>
      console.log(
        ClientBuilder.create().setHosts(url).setSSLVerification(ca).build().ping(),
        process.env.SSLKEYLOGFILE,
      ),
    await secure(),
    { env: { SSLKEYLOGFILE: path } },
  )
  expect([stdout, existsSync(path)]).toEqual([`true ${path}\n`, false])
})

test('an exception while a reply is handled fails that call, and no other', async () => {
  const server = await serve(({ id }) => (id === '1' ? { status: 429 } : undefined))
  const { stdout } = await runScript(async ({ ClientBuilder }, url) => {
    const { promises } = ClientBuilder.create().setHosts(url).build()
    Math.random = () => JSON.parse('broken')
    const outcomes = await Promise.allSettled(
      [0, 1, 2].map((id) => promises.get({ index: 'a', id })),
    )
    console.log(outcomes.map(({ value, reason }) => value?._id ?? reason.cause.name).join())
  }, server.url)
  expect(stdout).toBe('0,SyntaxError,2\n')
})

describe.runIf(process.platform === 'linux')('on Linux', () => {
  function withFewFiles(program, url) {
    const script = `#!/bin/sh\nulimit -n 128\nexec '${process.execPath}' "$@"\n`
    const node = scratch().file('node', script)
    run('chmod', ['+x', node])
    return runScript(program, url, { node })
  }

  test('a client for each request does not use up the descriptors', async () => {
    const { stdout } = await withFewFiles(
      ({ ClientBuilder }, url) => {
        const kept = Array.from({ length: 500 }, () => ClientBuilder.create().setHosts(url).build())
        console.log(
          kept.every((client) => client.ping()),
          kept[0].ping(),
        )
      },
      (await serve()).url,
    )
    expect(stdout).toBe('true true\n')
  })

  test('with no descriptor left, the error says so, and the client recovers', async () => {
    const { stdout } = await withFewFiles(
      ({ ClientBuilder }, url) => {
        const fs = require('node:fs')
        const client = ClientBuilder.create().setHosts(url).build()
        const { ping } = client
        console.log('start')
        const files = []
        try {
          for (;;) files.push(fs.openSync('/dev/null'))
        } catch {}
        try {
          ping()
        } catch ({ code, message }) {
          console.log(code, message)
        }
        for (const file of files) fs.closeSync(file)
        console.log(ping())
      },
      (await serve()).url,
    )
    expect(stdout).toMatch(/ESF_CONNECTION .*(Too many open files|No file descriptors).*\ntrue\n$/)
  })

  test('a failed look-up is not remembered, and a slow one holds nothing up', async () => {
    const { folder } = scratch()
    const library = join(folder, 'resolver.so')
    run('cc', [
      '-shared',
      '-fPIC',
      '-o',
      library,
      join(root, 'test/support/odd-resolver.c'),
      '-ldl',
    ])
    const { stdout } = await runScript(
      ({ ClientBuilder }, port) => {
        const at = (name) =>
          ClientBuilder.create()
            .setHosts(`${name}.test:${port}`)
            .setRetries(0)
            .setConnectTimeout(1000)
            .build()
        const attempt = (client) => {
          try {
            console.log(client.ping())
          } catch ({ code }) {
            console.log(code)
          }
        }
        const [flaky, slow] = [at('flaky'), at('slow')]
        attempt(flaky)
        require('node:fs').writeFileSync(process.env.KNOWN_ONCE_THERE, '')
        attempt(flaky)
        attempt(slow)
        slow.close()
      },
      (await serve()).port,
      { env: { LD_PRELOAD: library, KNOWN_ONCE_THERE: join(folder, 'known') } },
    )
    expect(stdout).toBe('ESF_CONNECTION\ntrue\nESF_TIMEOUT\n')
  })
})
