// Ways in which a record could be lost or doubled, each on a scripted server.
import { createHash } from 'node:crypto'
import { utimesSync } from 'node:fs'
import { expect, test } from 'vitest'
import { connect, runLoad, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const idsIn = async (server) =>
  (await server.requests()).flatMap(({ body }) => body.match(/(?<="_id":")[^"]+/g) ?? [])

test.each([
  [
    'lists of one object',
    '{"books":[{"t":"a"},{"t":"b"}],"films":[{"t":"c"},{"t":"d"}]}',
    [[], ['--records', 'books'], ['--records', 'films']],
    5,
  ],
  [
    'tables of one sheet',
    'name,n,m\na,1,2\nb,2,3\n\ncity,x,y\nc,3,4\nd,4,5\n',
    [
      ['--header-line', '1'],
      ['--header-line', '5'],
    ],
    undefined,
  ],
])('the %s never share an id', async (_, content, choices, count) => {
  const server = await serve(({ bulk }) => bulk())
  const path = scratch().file('in', content)
  for (const flags of choices) await runLoad([path, '--index', 'a', '--url', server.url, ...flags])
  const ids = await idsIn(server)
  expect(ids.length).toBeGreaterThanOrEqual(count ?? 4)
  expect(new Set(ids).size).toBe(ids.length)
})

test("a file's generated ids follow from its path, its content and its time", async () => {
  const server = await serve(({ bulk }) => bulk())
  const content = '{}\n'.repeat(4098)
  const path = scratch().file('in.ndjson', content)
  utimesSync(path, 1e9, 1e9)
  await runLoad([path, '--index', 'a', '--url', server.url])
  const sha256 = (text) => createHash('sha256').update(text).digest()
  const seed = `${path}:${content.length}:${sha256(content).toString('hex')}:1000000000000`
  const prefix = sha256(seed).toString('base64url', 0, 12)
  const ids = await idsIn(server)
  expect([0, 1, 64, 4097].map((number) => ids[number])).toEqual(
    ['--------', '-------0', '------0-', '-----0-0'].map((digits) => prefix + digits),
  )
})

test('naming the list that is found anyway keeps its ids', async () => {
  const server = await serve(({ bulk }) => bulk())
  const path = scratch().file('in.json', '{"data":[{"t":"a"},{"t":"b"}]}')
  for (const flags of [[], ['--records', 'data']])
    await runLoad([path, '--index', 'a', '--url', server.url, ...flags])
  const ids = await idsIn(server)
  expect(ids.slice(2)).toEqual(ids.slice(0, 2))
})

test.each([
  ['two indices', true, ['{"day":1}', '{"day":2}']],
  ['one index', false, ['{"day":2}']],
])('a refused record whose id recurs, and that a pipeline sends to %s', async (_, data, stored) => {
  const server = await serve(
    ({ nth, data, state, bulk }) =>
      bulk(({ meta, document }, position) => {
        const place = { _index: data ? `day-${JSON.parse(document).day}` : 'a', _id: meta._id }
        if (nth === 1 && position === 0) return { ...place, status: 429, error: { type: 'busy' } }
        state[place._index] = document
        return { ...place, status: 201 }
      }),
    { data },
  )
  const stats = await connect(server).helpers.bulk({
    datasource: [{ day: 1 }, { day: 2 }],
    onDocument: () => ({ index: { _index: 'a', _id: 'same' } }),
    wait: 1,
  })
  expect(stats.successful).toBe(2)
  expect(Object.values((await server.log()).state).sort()).toEqual(stored)
})

test('a conflict under an id of our own making means that the record is stored', async () => {
  const server = await serve(({ bulk }) =>
    bulk(() => ({ status: 409, error: { type: 'version_conflict_engine_exception' } })),
  )
  expect(
    await connect(server).helpers.bulk({
      datasource: [{}, { id: 'given' }],
      onDocument: ({ id }) => ({ create: { _index: 'a', _id: id } }),
    }),
  ).toMatchObject({ successful: 1, failed: 1 })
})

test.each([
  [429, { successful: 1, failed: 0 }, 2],
  [500, { successful: 0, failed: 1 }, 1],
  [503, { successful: 0, failed: 1 }, 1],
])("an item's %i, where a second attempt could double it", async (data, stats, requests) => {
  const server = await serve(
    ({ nth, data, bulk }) =>
      bulk(() => (nth === 1 ? { status: data, error: { type: 'shard_fault' } } : { status: 201 })),
    { data },
  )
  const dropped = []
  expect(
    await connect(server).helpers.bulk({
      datasource: [{}],
      onDocument: () => [{ update: { _index: 'a', _id: 1 } }, { script: 'ctx._source.n++' }],
      onDrop: ({ outcomeUnknown }) => dropped.push(outcomeUnknown),
      wait: 1,
    }),
  ).toMatchObject(stats)
  expect([dropped, await server.count()]).toEqual([times(stats.failed, () => true), requests])
})

test('every operation that onDocument returns is sent and counted', async () => {
  const server = await serve(({ bulk }) => bulk())
  const stats = await connect(server).helpers.bulk({
    datasource: [{ n: 1 }],
    index: 'a',
    onDocument: () => [
      { index: { _id: 1 } },
      { a: 1 },
      { delete: { _id: 2 } },
      { index: { _id: 3 } },
      { b: 1 },
    ],
  })
  expect(stats).toMatchObject({ total: 3, successful: 3 })
  expect((await server.requests())[0].body).toBe(
    '{"index":{"_id":1}}\n{"a":1}\n{"delete":{"_id":2}}\n{"index":{"_id":3}}\n{"b":1}\n',
  )
})

test('a write that is aborted while its merged request waits is never sent', async () => {
  const server = await serve(({ path, nth, bulk }) => {
    if (!path.endsWith('_bulk')) return undefined
    return nth === 1 ? { status: 429, headers: { 'retry-after': '3' } } : bulk()
  })
  const { promises } = connect(server, { coalesce: true })
  const controller = new AbortController()
  const others = times(2, (id) => promises.index({ index: 'a', id, body: {} }))
  const stale = promises.index(
    { index: 'a', id: 9, body: { stale: 1 } },
    { signal: controller.signal },
  )
  await expect.poll(server.count).toBe(1)
  await server.finalCount(promises)
  controller.abort()
  await expect(stale).rejects.toMatchObject({ code: 'ESF_ABORTED', outcomeUnknown: false })
  await Promise.all(others)
  const [, ...later] = await server.requests()
  expect(later.map(({ body }) => body.match(/"_id":"\d"/g))).toEqual([['"_id":"0"', '"_id":"1"']])
})
