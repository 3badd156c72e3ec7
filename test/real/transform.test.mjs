// --transform in every command, and a load that ends with a switch.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import {
  allHits,
  allNumbers,
  commandsOn,
  filledIndex,
  freeName,
  newIndex,
  onServers,
} from '../support/real.mjs'

const RENAME = `export default async ({ price, ...rest }, { id }) => {
  if (rest.bad) throw new Error('bad ' + id)
  return rest.hidden ? null : { ...rest, cost: price }
}`
const DOCUMENTS = {
  a: '{"price":20,"big":9007199254740993,"f":1.50}',
  b: '{"price":0.9}',
  c: '{"hidden":true}',
  d: '{"bad":true}',
}

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  function migration() {
    const client = server.client()
    const [index, to] = [
      newIndex(client, { properties: { price: { type: 'double' } } }),
      freeName(client),
    ]
    for (const [id, body] of Object.entries(DOCUMENTS)) client.index({ index, id, body })
    const commands = commandsOn(server)
    const transform = ['--transform', commands.file('rename.mjs', RENAME)]
    const move = (command, ...flags) =>
      commands.esf(command, '--from-index', index, '--index', to, ...transform, ...flags)
    return { client, index, to, transform, move, ...commands }
  }

  test.each(['copy', 'sync', 'dump', 'restore', 'load'])(
    '%s renames, leaves out, rejects one record, and keeps digits',
    async (command) => {
      const { client, index, to, transform, move, esf, folder } = migration()
      const isFile = /dump|restore|load/.test(command)
      const dumped =
        isFile &&
        (await esf('dump', 'out', '--index', index, ...(command === 'dump' ? transform : [])))
      const stored = await (isFile
        ? esf(
            command === 'load' ? command : 'restore',
            'out',
            '--index',
            to,
            ...(command === 'dump' ? [] : transform),
          )
        : move(command))
      const result = command === 'dump' ? dumped : stored
      expect(result).toMatchObject({ status: 1, failed: 1, successful: 2 })
      expect(JSON.parse(readFileSync(resolve(folder, result.rejects), 'utf8'))).toMatchObject({
        error: { reason: 'bad d' },
        document: { bad: true },
      })
      expect((await allHits(client, to)).map(({ _id }) => _id).sort()).toEqual(['a', 'b'])
      expect(await (await fetch(`${server.url}/${to}/_source/a`)).text()).toBe(
        '{"big":9007199254740993,"f":1.50,"cost":20}',
      )
      expect(
        client.search({ index: to, aggs: { sum: { sum: { field: 'cost' } } } }).aggregations.sum
          .value,
      ).toBeCloseTo(20.9)
      expect((await esf('load', result.rejects, '--index', to)).stderr).toContain(
        'give --transform',
      )
    },
  )

  test('a live index is transformed, compared, switched and taken back', async () => {
    const { client, index, to, move, esf, file } = migration()
    const alias = `${index}-alias`
    client.indices.putAlias({ index, name: alias })
    await move('sync')
    expect((await move('compare')).differences).toMatchObject([{ id: 'd' }])
    client.index({ index, id: 'd', document: { price: 1 } })
    client.index({ index, id: 'b', document: { hidden: true } })
    expect([(await move('sync')).status, (await move('compare')).status]).toEqual([0, 0])
    expect(client.exists({ index: to, id: 'b' })).toBe(false)
    file('rename.mjs', `${RENAME}\n`)
    expect((await move('sync')).error).toContain('--transform has been edited')
    file('rename.mjs', RENAME)
    for (const id of ['b', 'c']) client.delete({ index, id })
    expect((await move('sync', '--switch', alias)).status).toBe(0)
    client.index({ index: alias, id: 'd', document: { cost: 2 } })
    client.index({ index: alias, id: 'e', document: { cost: 5 } })
    const back = ['sync', '--from-index', to, '--index', index, '--switch', alias]
    expect((await esf(...back)).error).toContain('reverse of a transform')
    const lossy = file('lossy.cjs', 'module.exports = ({ cost }) => ({ price: cost })')
    expect((await esf(...back, '--transform', lossy)).error).toContain('"a" would not come back')
    expect(client.get({ index, id: 'a' })._source.f).toBe(1.5)
    const reverse = file(
      'back.cjs',
      'module.exports = ({ cost, ...rest }) => ({ ...rest, price: cost })',
    )
    expect((await esf(...back, '--transform', reverse)).status).toBe(0)
    expect(client.get({ index: alias, id: 'e' })).toMatchObject({
      _index: index,
      _source: { price: 5 },
    })
    expect(client.get({ index: alias, id: 'd' })._source).toEqual({ price: 2 })
  })

  test('going back deletes what a transform has left out only with --full', async () => {
    const { client, index, to, move, esf, file } = migration()
    const alias = `${index}-alias`
    client.indices.putAlias({ index, name: alias })
    client.delete({ index, id: 'd' })
    expect((await move('sync', '--switch', alias)).status).toBe(0)
    const reverse = file('back.cjs', 'module.exports = ({ cost, ...o }) => ({ ...o, price: cost })')
    const back = ['sync', '--from-index', to, '--index', index, '--transform', reverse]
    expect(await esf(...back)).toMatchObject({
      status: 2,
      error: expect.stringContaining('left out'),
    })
    expect(client.exists({ index, id: 'c' })).toBe(true)
    expect(await esf(...back, '--full')).toMatchObject({ status: 0, deleted: 1 })
  })

  test.each([
    ['export const other = 1', 2],
    ['export default () => new Promise(() => {})', 2],
    ['export default () => {}', 1],
  ])('%s gives status %i', async (code, status) => {
    const { move, file } = migration()
    file('rename.mjs', code)
    expect((await move('copy')).status).toBe(status)
  })

  async function shelf() {
    const client = server.client()
    const index = await filledIndex(client, 3, { properties: { n: { type: 'short' } } })
    const alias = `${index}-alias`
    client.indices.putAlias({ index, name: alias })
    const { esf, file } = commandsOn(server)
    const reload = (to, text, ...flags) =>
      esf(
        'load',
        text ? file('in.csv', text) : 'in.csv',
        '--index',
        to,
        '--switch',
        alias,
        ...flags,
      )
    return {
      client,
      index,
      alias,
      reload,
      holders: () => Object.keys(client.indices.getAlias({ name: alias })),
    }
  }

  test('a reload switches to a new index like the present one, unless records are rejected or there are none', async () => {
    const { client, index, alias, reload, holders } = await shelf()
    const used = freeName(client)
    expect((await reload(used, 'n,text\n')).status).toBe(2)
    expect((await reload(used, 'n,text\n1,a\n')).error).toContain('needs a new index')
    expect((await reload(freeName(client), 'n,text\n1,a\n99999,b\n')).status).toBe(1)
    expect(holders()).toEqual([index])
    const to = freeName(client)
    expect(await reload(to, 'n,text\n7,a\n')).toMatchObject({ status: 0, switched: alias })
    expect([
      holders(),
      client.count({ index: alias }).count,
      await allNumbers(client, index),
    ]).toEqual([[to], 1, [0, 1, 2]])
    expect(client.indices.get({ index: to })[to]).toMatchObject({
      mappings: { properties: { n: { type: 'short' } } },
      settings: { index: { number_of_shards: '2' } },
    })
  })

  test.each(['PUT /test', '_bulk', '_block', '_aliases'])(
    'a reload that is killed at %s is resumed',
    async (step) => {
      const { client, reload, holders } = await shelf()
      const to = freeName(client)
      const proxy = await startProxy(
        server.url,
        ({ method, url }) =>
          `${method} ${url}`.includes(step) && (() => running.child.kill('SIGKILL') && 'lose'),
      )
      const running = reload(
        to,
        `n,text\n${times(500, (n) => `${n},a\n`).join('')}`,
        '--url',
        proxy.url,
      )
      expect((await running).signal).toBe('SIGKILL')
      expect(await reload(to, undefined, '--resume')).toMatchObject({ status: 0 })
      expect([holders(), await allNumbers(client, to)]).toEqual([[to], times(500, Number)])
    },
  )
})
