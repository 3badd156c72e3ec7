import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runNode, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { allHits, newIndex, onServers } from '../support/real.mjs'

onServers(['elasticsearch-9'], (server) => {
  test('examples/queue-consumer ends exact after kills, an outage and SIGTERM', async () => {
    const client = server.client()
    const index = newIndex(client, { properties: { n: { type: 'long' } } })
    const { folder, file } = scratch()
    const expected = new Map()
    const messageAt = (partition, n) => {
      const id = `${partition}-${n % 700}`
      if (n % 1000 === 13)
        return n % 2000 === 13 ? 'not JSON' : JSON.stringify({ id, document: { n: 'text' } })
      if (n % 11 === 0) expected.delete(id)
      else expected.set(id, n)
      return JSON.stringify({ id, document: n % 11 === 0 ? undefined : { n } })
    }
    for (const partition of [0, 1])
      file(`${partition}.log`, times(6000, (n) => `${messageAt(partition, n)}\n`).join(''))
    const read = (name) =>
      existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : ''
    let [running, left] = []
    const proxy = await startProxy(server.url, ({ url }) => {
      if (!url.includes('_bulk')) return undefined
      if (--left === 0) return () => running.child.kill('SIGKILL') && 'lose'
      return left < -1 && left > -6 ? { status: 503 } : undefined
    })
    const start = (requests) => {
      left = requests
      running = runNode(['examples/queue-consumer.mjs', folder, index], {
        env: { ELASTICSEARCH_URL: proxy.url },
      })
      return running
    }
    for (const requests of [3, 4]) expect((await start(requests)).signal).toBe('SIGKILL')
    start(0)
    await expect.poll(() => [read('0.offset'), read('1.offset')]).toEqual(['6000', '6000'])
    running.child.kill('SIGTERM')
    expect(await running).toMatchObject({ status: 0, stderr: '' })
    expect(
      new Map((await allHits(client, index)).map(({ _id, _source }) => [_id, _source.n])),
    ).toEqual(expected)
    const letters = read('dead-letters').trim().split('\n').map(JSON.parse)
    expect(new Set(letters.map(({ partition, offset }) => `${partition} ${offset}`)).size).toBe(12)
  })
})
